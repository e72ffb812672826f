"""A radiator on a smart plug, switched over HTTP."""
