"""Real devices: Modbus sensors and serial heaters.

Importing this package loads nothing. Take what you need from its modules:

    drivers.settings    SensorSettings, HeaterSettings, check_ports (pydantic only)
    drivers.protocols   Sensor, Heater, DeviceError (standard library only)
    drivers.modbus      open_sensors(settings by name), a context manager of sensors by name
    drivers.heaters     make_heater(settings) and force_safe(settings) (pyserial and pydantic only)

    with open_sensors({"room": room, "outdoor": outdoor}) as sensors:  # connects on first read
        heater = make_heater(heater_settings)  # touches nothing yet
        identity = heater.open()
        try:
            applied = heater.write(40.0 - sensors["outdoor"].read())
        finally:
            heater.make_safe()
            heater.close()

`force_safe(settings)` is for a guardian process, whose runner is dead or hangs while it holds the
port. It ignores the lock, ends a half-sent line, sends the safe command without identifying the
device, and repeats it until the device answers, for at most `settings.startup` seconds (an Arduino
restarts when its port is opened). It raises DeviceError if it could not, and may be called again.

Only DeviceError is raised. Nothing here is thread-safe, and all waiting is in real time.
"""
