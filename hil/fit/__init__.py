"""Prediction-error fits. `search.refine` is the core, and `fitting.fit_model` the whole job."""
