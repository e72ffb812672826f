"""When to look at a run's record, and how sure each look must be. The runner imports this."""

from dataclasses import dataclass
from itertools import count, takewhile

from hil.notation import chance

_FIRST = 0.5  # of the plan; a shorter record's covariance is too rough to stop on
_GROWTH = 2**0.25  # from one look to the next


def look_times(planned: int, cap: int) -> list[int]:
    """The numbers of samples at which to look. The cap ends the run anyway, so it has no look."""
    lengths = (round(planned * _FIRST * _GROWTH**index) for index in count())
    return list(dict.fromkeys(takewhile(lambda length: length < cap, lengths)))


def required_probability(confidence: float, number: int) -> float:
    """By look `number` a run has had so many chances to seem sure by luck. They share the risk."""
    return 1 - (1 - confidence) / number


@dataclass(frozen=True)
class Look:
    """`probability` is that the fit of the first `samples` meets the goal, or its hardest part."""

    samples: int
    probability: float
    required: float

    @property
    def confident(self) -> bool:
        return self.probability >= self.required

    def __str__(self) -> str:
        return (
            f"with {self.samples} samples, the fit meets the goal with a probability of "
            f"{chance(self.probability)}, and {chance(self.required)} is needed"
        )
