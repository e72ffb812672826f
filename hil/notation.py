"""How hil writes a probability, and a value with its error, wherever it shows one."""

import math
from dataclasses import dataclass

from hil.durations import SECONDS_PER, format_duration

Z95 = 1.96  # standard errors to each end of a 95% interval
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

    @classmethod
    def time(cls, value: float, std: float) -> "Quantity":
        unit = format_duration(abs(value)).split()[1]
        return cls(value, std, unit, SECONDS_PER[unit])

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
        return self.show(self.value)

    @property
    def error(self) -> str:
        return self.show(self.std) if self.std > _EXACT * abs(self.value) else ""

    def __str__(self) -> str:
        """Such as "8.25 ± 0.31 h". An exact value has no ±."""
        error = f" ± {self.error}" if self.error else ""
        return f"{self.text}{error} {self.unit}".rstrip()

    @property
    def interval(self) -> str:
        low, high = self.value - Z95 * self.std, self.value + Z95 * self.std
        return f"{self.show(low)} to {self.show(high)}"
