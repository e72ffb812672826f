"""Heaters: a module for each kind, with its settings and its driver."""
