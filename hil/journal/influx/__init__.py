"""InfluxDB, as a copy of the journal.

This file imports nothing, because the runner must not carry influxdb-client.
"""
