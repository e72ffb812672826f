"""Real devices: Modbus sensors and serial heaters."""
