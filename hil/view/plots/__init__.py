"""Figures, drawn without pyplot so that they need no screen and keep no global state."""
