"""The paper's SDP: least power such that N/κ · P⁻¹ ⪰ γ · V″/2, in an orthonormal state space."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri

from hil.config import Config
from hil.config.phrases import share_phrase
from hil.control.law import ControlLaw
from hil.design.baselines import baseline_law
from hil.design.basis import Basis
from hil.design.realise import candidate_laws
from hil.design.sdp import outputs_of, solve
from hil.design.sensitivity import Sensitivity
from hil.design.stationary import shortfall, stationary_moments
from hil.errors import InfeasibleError
from hil.model.goals import FILTER, Goal
from hil.model.quadrature import gram
from hil.model.statespace import StateSpace

_MATCH = 1e-3  # how near the realised power and information must come to the solved ones
_LEAST_POWER = 1e-7  # of the scale: the solver cannot tell a smaller optimum from 0
_BLIND = 1e-11  # of the reference information: a direction that the input shows less is unseen


def asymptotic_law(config: Config, scenarios: list[Sensitivity]) -> tuple[ControlLaw, list[str]]:
    """The optimal law, and a warning if it could not be realised exactly."""
    least_output = config.least_output
    scenarios, required = _required_information(config, scenarios)

    def measure(law: ControlLaw) -> tuple[float, float]:
        moments = [stationary_moments(law, each) for each in scenarios]
        lacking = max(shortfall(m[2], need) for m, need in zip(moments, required, strict=True))
        input_power, output_power, _ = moments[0]
        return output_power if least_output else input_power, lacking

    if least_output:  # no law leaves less than the feed-forward filter itself
        cancel = ControlLaw(
            {name: StateSpace.from_filter(f) for name, f in scenarios[0].best.items()}
        )
        if measure(cancel)[1] <= 1:
            return cancel, []
    scale, best, fallbacks = scenarios[0].input_scale, math.inf, []
    floor = (
        _LEAST_POWER
        * (scale * np.abs(scenarios[0].model.plant.input.num).sum() ** least_output) ** 2
    )
    # Later attempts rescale u, then add a little white r, which keeps poles off the unit circle.
    for dither in (0, 0, 1e-5, 1e-4, 1e-3, 1e-2):
        outputs = outputs_of(scenarios, scale, least_output)
        optimum = solve(outputs, scenarios, required, scale, dither)
        if optimum is None:
            scale *= 10
            continue
        best = optimum.value if dither == 0 else min(best, optimum.value)
        for law in candidate_laws(optimum, config.weather):
            value, lacking = measure(law)
            if lacking <= 1 + _MATCH:
                if value <= best * (1 + _MATCH) + floor:
                    return law, []
                fallbacks.append((value, law))
        scale = max(math.sqrt(optimum.input_power), 1e-3 * scale)
    if not fallbacks:
        raise InfeasibleError(
            "The solver found no law that meets the goal, which is at the edge of what is "
            'possible. Raise goal.samples, loosen the goal, or use method = "finite".'
        )
    value, law = min(fallbacks, key=lambda fallback: fallback[0])
    return law, [f"The law meets the goal with {value / best - 1:.1%} more power than the optimum."]


def white_power(config: Config, scenarios: list[Sensitivity]) -> float:
    """The least power that meets the same constraint with K = 0 and a white r."""
    scenarios, required = _required_information(config, scenarios)

    def lacking(log_power: float) -> float:
        law = baseline_law("white", math.exp(log_power), config)
        pairs = zip(scenarios, required, strict=True)
        return max(shortfall(stationary_moments(law, each)[2], need) for each, need in pairs) - 1

    # The search spans an rms from 1/20,000 to 8,000 times the size that cancels the weather.
    least, most = 2 * math.log(scenarios[0].input_scale) + np.array([-20, 18])
    if lacking(most) > 0:
        raise InfeasibleError("White noise cannot meet the goal. Raise goal.samples, or set power.")
    return math.exp(least if lacking(least) < 0 else brentq(lacking, least, most))


def _required_information(
    config: Config, rooms: list[Sensitivity]
) -> tuple[list[Sensitivity], list[np.ndarray]]:
    """κ γ V″/(2N) for each goal in each room, and those rooms. It raises if no input gives that."""
    table, scenarios, required = config.goal, [], []
    kappa = config.design.kappa or chdtri(len(config.prior.free), 1 - table.confidence)
    for goal in config.goals:
        budgets = [goal.limit**goal.power] * len(rooms)
        if goal.name == FILTER:
            if (floor := max(each.floor for each in rooms)) >= goal.limit:
                raise InfeasibleError(
                    f"A filter that a heater can follow leaves a variance of {floor:.3g} even with "
                    f"an exact model. Set max_variance well above that, such as "
                    f"{config.goal_advice(4 * floor, 2)}."
                )
            budgets = [each.budget(goal.limit) for each in rooms]
        pairs = zip(rooms, budgets, strict=True)
        needs = [each.cost(goal) * kappa / (table.samples * budget) for each, budget in pairs]
        _require_feasible(config, goal, rooms, needs)
        scenarios += rooms
        required += needs
    return scenarios, required


def _require_feasible(
    config: Config, goal: Goal, scenarios: list[Sensitivity], required: list[np.ndarray]
) -> None:
    """However strong the input, the parameters that G lacks are seen through the weather alone."""
    lacking = 0.0
    for each, need in zip(scenarios, required, strict=True):
        parts = []
        for channel in range(1 + len(config.weather)):
            basis = Basis(each.gradient_span(channel))
            parts.append(gram(each.gradients(channel, basis.grid), basis.weights))
        sizes, directions = np.linalg.eigh(parts[0] * each.input_scale**2)
        if (blind := directions[:, sizes < _BLIND]).size:
            seen = sum(parts[1:]) + each.noise_information
            lacking = max(lacking, shortfall(blind.T @ seen @ blind, blind.T @ need @ blind))
    if lacking >= 1 - 1e-6:
        samples, limit = config.goal.samples, goal.limit * lacking ** (1 / goal.power)
        looser = f"a max_variance above {config.goal_advice(limit, 4)}"
        if goal.name in config.goal.accuracy:
            looser = f'accuracy.{goal.name} above "{share_phrase(limit)}"'
        raise InfeasibleError(
            f"No input meets the goal in {samples} samples, because the weather itself tells too "
            f"little. It takes more than {config.length_advice(round(samples * lacking))}, or "
            f"{looser}."
        )
