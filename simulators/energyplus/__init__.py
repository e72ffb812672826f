"""A zone of an EnergyPlus model as a plant.

This file imports nothing, so that the process that hosts EnergyPlus starts at once.
"""
