"""What the loop steps: K, r and feedback. It needs only numpy."""
