"""What a run shows: its fit, when to stop, and the on/off trial of a filter."""
