"""The Monte Carlo: simulate, fit, build the filter, and score it on the true room."""
