"""Proving a fitted feed-forward filter: a run in blocks with it on and off, and its result."""
