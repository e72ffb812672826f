"""Real devices. Importing this package loads nothing.

    drivers.protocols   Sensor, Heater and DeviceError: what the loop may expect
    drivers.settings    what every kind's settings record provides
    drivers.kinds       the kinds, and which of them a table describes
    drivers.devices     open_devices, and force_safe for the guardian

    with open_devices({"room": room, "outdoor": outdoor}, heater_settings) as (sensors, heater):
        identity = heater.open()
        try:
            applied = heater.write(40.0 - sensors["outdoor"].read())
        finally:
            heater.make_safe()

Only DeviceError is raised. Nothing here is thread-safe, and all waiting is in real time. Every
command and the guardian load every kind's settings, so a big library is imported only where the
driver is made.
"""
