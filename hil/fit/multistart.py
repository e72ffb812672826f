"""From many starts to the best optimum: a short descent from each, and a full one from the best."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_opening
from scipy.stats.qmc import Sobol

from hil.errors import InputError
from hil.fit.coordinates import coordinates_of
from hil.fit.prediction import Prediction
from hil.fit.search import descend, search
from hil.fit.stretches import Stretches, filled
from hil.model import Model

_SKETCH = 20_000  # samples on which the starts are compared; more only costs time
_SHORT = 10  # steps, after which a start has shown which valley it is in
_FINALISTS = 3  # optima, since the best on the sketch need not be the best on the record
_LONG_GAP = 7  # samples; a line across a longer gap would hide the room's quick modes


class Explorer:
    """Compares starts on a sketch that is quick to fit, and finishes on the record itself."""

    def __init__(self, samples: Stretches) -> None:
        self.samples, self.sketch = samples, _sketch(samples)

    def optima(self, starts: Iterable[Model], tolerance: float = 1e-3) -> list[Prediction]:
        """The best distinct optima on the sketch, the best first, each to this much of χ²."""
        found = _ranked(search(start, self.sketch, steps=0) for start in starts)
        unknowns = len(found[0].point)
        found = found[: max(unknowns**2, 1)]  # in few dimensions the starts are a fine enough scan
        if len(found) > _FINALISTS:
            found = _ranked(descend(each, _SHORT, 0.1) for each in found)[: _FINALISTS + 1]
        return _ranked(descend(each, tolerance=tolerance) for each in found)[:_FINALISTS]

    def finish(self, optima: list[Prediction]) -> Prediction:
        """The best of these on the record itself."""
        if self.sketch is self.samples:
            return optima[0]
        # A sketch can misjudge a cost by a few percent, so optima that near are all tried.
        near = [each for each in optima if each.cost < 1.03 * optima[0].cost]
        tried = _ranked(search(each.model, self.samples, steps=2) for each in near)
        return descend(tried[0], tolerance=0.01)

    def scattered(self, model: Model, count: int = 16) -> list[Model]:
        """The model, and others of its structure with other time scales and shares."""
        coordinates = coordinates_of(model, self.samples)
        if not coordinates.searched:
            return [model]
        even = Sobol(len(coordinates.start), scramble=False).random(count)[1:]  # begins at 0.5
        reach = np.where(np.isfinite(coordinates.upper), 2.5, 0.5)
        points = coordinates.start + reach * (2 * even - 1)
        values = coordinates.values(np.clip(points, coordinates.lower, coordinates.upper))
        return [
            model.with_values(dict(zip(coordinates.searched, row, strict=True)))
            for row in values.tolist()
        ]


def _ranked(found: Iterable[Prediction | None]) -> list[Prediction]:
    """By cost, each optimum once."""
    ranked: list[Prediction] = []
    for each in sorted((each for each in found if each), key=lambda each: each.cost):
        if not ranked or each.cost > ranked[-1].cost * (1 + 0.02 / each.samples.count):
            ranked.append(each)
    if not ranked:
        raise InputError("No stable model fits these data. Check the columns and their units.")
    return ranked


def _sketch(samples: Stretches) -> Stretches:
    """The part in which the heater moves most, and without missing readings if they are few.

    Lines cross the room's short gaps, and a new stretch follows each long one.
    """
    samples = samples.most_telling(_SKETCH)
    if samples.count == len(samples):
        return samples
    short = samples.only(np.flatnonzero(~binary_opening(~samples.observed, np.ones(_LONG_GAP))))
    if short.count <= max(0.7 * len(short), 50 * (len(short.starts) - len(samples.starts))):
        return samples
    output = filled(np.where(short.observed, short.output, np.nan))
    return replace(short, output=output, observed=np.ones(len(short), dtype=bool))
