"""Choosing K and r. Importing this package loads no solver: the runner reads designs too."""
