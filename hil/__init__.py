"""Hardware-in-the-loop experiments for a heating testbed."""
