"""The dry run: simulated rooms behind the real drivers, and a winter on such a room."""
