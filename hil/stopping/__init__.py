"""Ending a run once its record is enough. `looks` and `rule` are pure; the rest serves a run."""
