"""A run as its operator sees it: the facts, and the live page. Nothing here writes to a run."""
