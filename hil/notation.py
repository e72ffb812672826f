"""How hil writes a probability, and a value with its error, wherever it shows one."""

import math
from dataclasses import dataclass, replace

from hil.durations import SECONDS_PER, format_duration

Z95 = 1.96  # standard errors to each end of a 95% interval
UNKNOWN = "unknown"
_EXACT = 1e-7  # a smaller relative error is only rounding


def chance(probability: float) -> str:
    """Rounded down, and never certain: it comes from a limited number of draws."""
    if probability > 0.999:
        return "over 99.9%"
    if probability >= 0.001:
        return f"{math.floor(probability * 1000 + 1e-9) / 10:g}%"
    return "under 0.1%"


@dataclass(frozen=True)
class Quantity:
    """An estimate, shown in `unit`, of `size`, to the digits that its standard error supports."""

    value: float
    std: float
    unit: str = ""
    size: float = 1.0
    vague: float | None = None  # the standard error from which the data do not place it

    @classmethod
    def time(cls, value: float, std: float) -> "Quantity":
        unit = format_duration(abs(value)).split()[1]
        return cls.positive(value, std, unit, SECONDS_PER[unit])

    @classmethod
    def positive(cls, value: float, std: float, unit: str = "", size: float = 1.0) -> "Quantity":
        """It is unknown once its 95% interval reaches 0."""
        return cls(value, std, unit, size, abs(value) / 2)

    def unknown(self) -> "Quantity":
        return replace(self, std=math.inf)

    @property
    def is_known(self) -> bool:
        """Without `vague` it may be 0, so an error that is under 1 may be many times its size."""
        usual = min(max(abs(self.value), 1.0), 100 * abs(self.value))
        return self.std == 0 or self.std < (usual if self.vague is None else self.vague)

    def show(self, number: float) -> str:
        number, std = number / self.size, self.std / self.size
        if not (_EXACT * abs(number) < std < math.inf):
            return f"{number:.6g}".replace("-", "−", number < 0)
        decimals = 1 - math.floor(math.log10(std))
        if std > abs(number) and round(number, decimals) == 0:  # rounding would leave nothing
            text = f"{number + 0.0:.2g}"
        elif -4 < decimals < 8:
            text = f"{round(number, decimals) + 0.0:.{max(decimals, 0)}f}"
        else:
            text = f"{number:.{3 + int(math.log10(abs(number) / std + 1))}g}"
        return text.replace("-", "−", text.startswith("-"))

    def given(self, number: float) -> str:
        """A prior or a truth, whose digits do not depend on the estimate's error."""
        return f"{number / self.size:.5g}".replace("-", "−", number < 0)

    @property
    def text(self) -> str:
        return self.show(self.value) if self.is_known else UNKNOWN

    @property
    def error(self) -> str:
        return self.show(self.std) if self.is_known and self.std > _EXACT * abs(self.value) else ""

    def __str__(self) -> str:
        """Such as "8.25 ± 0.31 h". An exact value has no ±."""
        error = f" ± {self.error}" if self.error else ""
        return f"{self.text}{error} {self.unit}".rstrip() if self.is_known else UNKNOWN

    @property
    def interval(self) -> str:
        low, high = self.value - Z95 * self.std, self.value + Z95 * self.std
        return f"{self.show(low)} to {self.show(high)}" if self.is_known else ""
