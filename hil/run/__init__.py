"""Running an experiment: on the rig in real time, or on a simulated one as a dry run.

This file imports nothing, because the guardian process lives here too and must stay small.
"""
