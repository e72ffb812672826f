"""The tables that describe the rig, and the simulator that stands in for it."""

from pydantic import Field

from drivers.settings import HeaterSettings, SensorSettings
from hil.config.prior import Values
from hil.config.table import Number, Positive, Table


class Safety(Table):
    max_room: Number


class InfluxDB(Table):
    url: str
    bucket: str


class Simulation(Table):
    parameters: Values = Field(default={})
    noise_variance: Positive | None = None


class RigTables(Table):
    operating_point: dict[str, Number] = Field(default={})
    heater: HeaterSettings | None = None
    sensors: dict[str, SensorSettings] = Field(default={})
    safety: Safety | None = None
    influxdb: InfluxDB | None = None
    simulation: Simulation = Simulation()
