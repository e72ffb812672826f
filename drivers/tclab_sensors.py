"""What a TCLab can tell over its heater's port: its thermometers, and the level of heater 2."""

import random
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.connections import Connections
from drivers.heaters.tclab import TCLab, TCLabSettings
from drivers.protocols import DeviceError
from drivers.settings import DeviceSettings, Integer, SensorSettings

WEATHER = "Q2"
_WEATHER_KEYS = ("low", "high", "dwell", "seed")
# °C. The TMP36 starts at −40, and a broken wire reads −50 or the converter's full scale, 280.
_THERMOMETER = (-40.0, 150.0)
Percent = Annotated[Integer, Field(ge=0, le=100)]


class TCLabSensorSettings(SensorSettings):
    """With "Q2", heater 2 plays the weather: it goes back and forth between `low` and `high`."""

    tclab: Literal["T1", "T2", "Q2"]
    low: Percent = 0
    high: Percent = 100
    dwell: Annotated[Integer, Field(ge=2, le=1_000_000)] = 24  # samples at one level, on average
    seed: Annotated[Integer, Field(ge=0)] | None = None  # None gives new weather in each run

    @property
    def place(self) -> str:
        return "the heater's port"

    @property
    def summary(self) -> str:
        return "R2" if self.tclab == WEATHER else self.tclab

    def sensor(self, name: str, connections: Connections) -> "TCLabSensor":
        board = connections.heater
        assert isinstance(board, TCLab)
        if self.tclab != WEATHER:
            return TCLabSensor(name, board, self.tclab, _THERMOMETER)
        board.weather = self.levels()
        return TCLabSensor(name, board, "R2", (0.0, 100.0))

    def levels(self) -> Iterator[int]:
        """A random telegraph signal. Its autocorrelation at k samples is (1 − 2/dwell)ᵏ."""
        chance = random.Random(self.seed)
        is_high = chance.random() < 0.5
        while True:
            yield self.high if is_high else self.low
            is_high ^= chance.random() < 1 / self.dwell

    def check_beside(self, name: str, others: Mapping[str, DeviceSettings]) -> None:
        heater, where = others.get("heater"), f"sensors.{name}"
        if not isinstance(heater, TCLabSettings):
            raise ValueError(
                f'{where} is read over the heater\'s port, so [heater] needs protocol = "tclab"'
            )
        if self.timeout != heater.timeout:
            raise ValueError(f"{where} waits as long as heater.timeout. Remove its own timeout")
        if (name, self.tclab) == ("room", WEATHER):
            raise ValueError(f'{where} must be a thermometer: "T1" or "T2"')
        for other, each in others.items():
            if isinstance(each, TCLabSensorSettings) and each.tclab == self.tclab:
                raise ValueError(f"{where} and sensors.{other} are both {self.tclab}. Change one")

    @model_validator(mode="after")
    def _check_weather(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low}) must be below high ({self.high})")
        for key in _WEATHER_KEYS if self.tclab != WEATHER else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f'{key} belongs to tclab = "{WEATHER}" only')
        return self


class TCLabSensor:
    """A `drivers.protocols.Sensor`. Reading never turns a heater on."""

    def __init__(self, name: str, board: TCLab, command: str, limits: tuple[float, float]) -> None:
        self._name, self._board, self._command, self._limits = name, board, command, limits

    def read(self) -> float:
        try:
            value = self._board.ask(self._command)
        except DeviceError as error:
            raise DeviceError(error.kind, f"{self._name}: {error}") from None
        low, high = self._limits
        if not low <= value <= high:
            raise DeviceError(
                "implausible",
                f"{self._name}: the TCLab answers {self._command} with {value:g}, outside "
                f"{low:g} to {high:g}; check that the shield sits firmly on the Arduino",
            )
        return value
