"""Prediction-error fits. `search.refine` is the core, and `fitting.fit_record` the whole job."""
