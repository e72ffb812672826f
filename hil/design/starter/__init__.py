"""A first experiment file, from a few facts about a room. This is `hil init`."""
