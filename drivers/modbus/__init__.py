"""Modbus over TCP, RTU, and RTU over TCP.

pymodbus frames the messages. Its clients are not used: on RTU they take a late reply for the answer
to the next request.
"""

import logging

logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)
