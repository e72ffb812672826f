import os

for _name in ("HIL_ALERT", "HIL_HEARTBEAT"):  # a test's alarms must not wake its developer
    os.environ.pop(_name, None)
