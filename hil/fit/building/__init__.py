"""Fitting the `building` structure, whose weights are a regression on the heat balance."""
