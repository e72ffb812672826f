"""A simulated room and its weather, behind servers that speak the devices' protocols."""
