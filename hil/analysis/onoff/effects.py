"""The weather's effect with the filter on throughout, over its effect with the filter off.

Both are for the same weather, which leaves no room for luck in which blocks were on.
"""

import numpy as np

from hil.analysis.onoff.ratio import Ratio
from hil.analysis.onoff.regression import Answers, centred, regressors
from hil.design.design import Design
from hil.model.quadrature import frequency_grid, gram


def in_the_run(answers: Answers, inputs: np.ndarray, scored: np.ndarray) -> Ratio:
    """At the samples `scored`. `inputs` has the filter's command, always on, and the weather."""
    rows = centred(regressors(answers.basis, inputs)[:, scored])
    return _ratio(answers, rows, np.full(len(scored), 1 / len(scored)))


def in_the_long_run(answers: Answers, design: Design) -> Ratio:
    """In weather with the experiment file's spectra, and with a heater that never clips."""
    spectra, gains = design.config.weather, design.law.gains
    poles = np.concatenate([answers.basis.poles, *(gain.poles for gain in gains.values())])
    grid, weights = frequency_grid([spectrum.shape for spectrum in spectra.values()], poles)
    filters = answers.basis.response(grid)
    heater = np.hstack([filters[:-1] * gain.response(grid) for gain in gains.values()])
    rows = np.vstack([heater, np.kron(np.eye(len(gains)), filters)])
    densities = [weights * spectra[name].density(grid) for name in gains]
    return _ratio(answers, rows, np.concatenate(densities))


def _ratio(answers: Answers, rows: np.ndarray, weights: np.ndarray) -> Ratio:
    heater = answers.basis.size - 1
    on, off = answers.spread.T @ rows, answers.spread[heater:].T @ rows[heater:]
    return Ratio(answers.estimate, gram(on, weights), gram(off, weights))
