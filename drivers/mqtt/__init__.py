"""Sensors that publish to an MQTT broker. paho-mqtt is loaded when the first one is read."""
