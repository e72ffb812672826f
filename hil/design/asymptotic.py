"""The paper's SDP: least power such that N/κ · P⁻¹ ⪰ γ · V″/2, in an orthonormal state space."""

import math
import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import brentq
from scipy.special import chdtri

from hil.config import Config
from hil.control.law import ControlLaw
from hil.design.baselines import baseline_law
from hil.design.basis import Basis, span, union
from hil.design.realise import Optimum, candidate_laws
from hil.design.sensitivity import Sensitivity
from hil.design.stationary import shortfall, stationary_moments
from hil.errors import InfeasibleError
from hil.model.quadrature import gram
from hil.model.statespace import StateSpace, covariance_root

_MATCH = 1e-3  # how near the realised power and information must come to the solved ones
_SOLVER = {"chordal_decomposition_enable": False, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10}


@dataclass(frozen=True)
class _Outputs:
    """x⁺ = a x + b [u; s], and the rows that give the signals of interest from [x; u; s]."""

    a: np.ndarray
    b: np.ndarray
    room: np.ndarray
    gradients: list[np.ndarray]  # for each scenario


def asymptotic_law(config: Config, scenarios: list[Sensitivity]) -> tuple[ControlLaw, list[str]]:
    """The optimal law, and a warning if it could not be realised exactly."""
    least_output = config.design.minimize == "output"
    required = _required_information(config, scenarios)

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
    floor = 1e-7 * (scale * np.abs(scenarios[0].model.plant.input.num).sum() ** least_output) ** 2
    # Later attempts rescale u, then add a little white r, which keeps poles off the unit circle.
    for dither in (0, 0, 1e-5, 1e-4, 1e-3, 1e-2):
        outputs = _outputs(scenarios, scale, least_output)
        optimum = _solve(outputs, scenarios, required, scale, dither)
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
            'possible. Raise goal.samples or goal.max_variance, or use method = "finite".'
        )
    value, law = min(fallbacks, key=lambda fallback: fallback[0])
    return law, [f"The law meets the goal with {value / best - 1:.1%} more power than the optimum."]


def white_power(config: Config, scenarios: list[Sensitivity]) -> float:
    """The least power that meets the same constraint with K = 0 and a white r."""
    required = _required_information(config, scenarios)

    def lacking(log_power: float) -> float:
        law = baseline_law("white", math.exp(log_power), config)
        pairs = zip(scenarios, required, strict=True)
        return max(shortfall(stationary_moments(law, each)[2], need) for each, need in pairs) - 1

    least, most = 2 * math.log(scenarios[0].input_scale) + np.array([-20, 18])
    if lacking(most) > 0:
        raise InfeasibleError("White noise cannot meet the goal. Raise goal.samples, or set power.")
    return math.exp(least if lacking(least) < 0 else brentq(lacking, least, most))


def _required_information(config: Config, scenarios: list[Sensitivity]) -> list[np.ndarray]:
    """κ γ V″/(2N) for each scenario. It raises if no input can give that."""
    goal = config.goal
    kappa = config.design.kappa or chdtri(len(config.prior.free), 1 - goal.confidence)
    if (floor := max(each.floor for each in scenarios)) >= goal.max_variance:
        raise InfeasibleError(
            f"A filter that a heater can follow leaves a variance of {floor:.3g} even with an "
            f"exact model. Set max_variance well above that, such as {4 * floor:.2g}."
        )
    budgets = [goal.samples * each.budget(goal.max_variance) for each in scenarios]
    required = [each.cost * kappa / budget for each, budget in zip(scenarios, budgets, strict=True)]
    _require_feasible(config, scenarios, required)
    return required


def _require_feasible(
    config: Config, scenarios: list[Sensitivity], required: list[np.ndarray]
) -> None:
    """However strong the input, the parameters that G lacks are seen through the weather alone."""
    lacking = 0.0
    for each, need in zip(scenarios, required, strict=True):
        parts = []
        for channel in range(1 + len(config.weather)):
            basis = Basis(each.gradient_span(channel))
            parts.append(gram(each.gradients(channel, basis.grid), basis.weights))
        sizes, directions = np.linalg.eigh(parts[0] * each.input_scale**2)
        if (blind := directions[:, sizes < 1e-11]).size:
            seen = sum(parts[1:]) + each.noise_information
            lacking = max(lacking, shortfall(blind.T @ seen @ blind, blind.T @ need @ blind))
    if lacking >= 1 - 1e-6:
        goal = config.goal
        raise InfeasibleError(
            f"No input meets the goal in {goal.samples} samples, because the weather itself tells "
            f"too little. It takes more than {goal.samples * lacking:.0f} samples, or a "
            f"max_variance above {goal.max_variance * lacking:.4g}."
        )


def _outputs(scenarios: list[Sensitivity], scale: float, with_room: bool) -> _Outputs:
    """A minimal system for the gradients, and for the room if it is wanted. Its u is u/scale."""
    nominal, bases, columns = scenarios[0], [], []
    for channel, path in enumerate(nominal.model.plant.channels):
        spans = [each.gradient_span(channel) for each in scenarios]
        basis = Basis(union([*spans, np.concatenate([span(path), nominal.source_span(channel)])]))
        room = with_room * path.response(basis.grid) * nominal.source(channel, basis.grid)
        responses = np.vstack([room, *(each.gradients(channel, basis.grid) for each in scenarios)])
        bases.append(basis)
        columns.append(basis.coordinates(responses) * (scale if channel == 0 else 1))
    a = block_diag(*(basis.a for basis in bases))
    b = block_diag(*(basis.b[:, None] for basis in bases))
    c = np.hstack([column[:, :-1] for column in columns])
    d = np.column_stack([column[:, -1] for column in columns])
    sizes = np.linalg.norm(np.hstack([c, d]), axis=1, keepdims=True).clip(1e-300)
    for group in (slice(0, 1), slice(1, None)):  # a delay common to a group changes nothing
        while c[group].any() and np.abs(d[group] / sizes[group]).max() < 1e-6:
            c[group], d[group] = c[group] @ a, c[group] @ b
    directions, visibility, _ = np.linalg.svd(covariance_root(a.T, (c / sizes).T))
    kept = directions[:, visibility > 1e-6]
    rows = np.split(np.hstack([c @ kept, d]), np.cumsum([1, *(s.size for s in scenarios)])[:-1])
    return _Outputs(kept.T @ a @ kept, kept.T @ b, rows[0][0], rows[1:])


def _solve(
    outputs: _Outputs,
    scenarios: list[Sensitivity],
    required: list[np.ndarray],
    scale: float,
    dither: float,
) -> Optimum | None:
    """The variable is Σ, the covariance of [x; u; s], among those that the dynamics allow."""
    family = _stationary_covariances(outputs.a, outputs.b)
    choice = cp.Variable(len(family) - 1)

    def covariance_of(rows: np.ndarray) -> cp.Expression:
        terms = (rows @ family @ rows.T).reshape(len(family), -1)
        return cp.reshape(terms[0] + choice @ terms[1:], (len(rows), len(rows)), order="C")

    everything = np.eye(family.shape[1])
    command = everything[len(outputs.a)]
    covariance = covariance_of(everything)
    constraints = [covariance >> dither * np.outer(command, command)]
    for rows, each, need in zip(outputs.gradients, scenarios, required, strict=True):
        unit = np.diag(1 / np.sqrt((rows**2).sum(axis=1) + np.diag(each.noise_information)))
        constraints.append(
            covariance_of(unit @ rows) >> unit @ (need - each.noise_information) @ unit
        )
    target = outputs.room if outputs.room.any() else scale * command
    size = np.linalg.norm(target)
    problem = cp.Problem(cp.Minimize(covariance_of(target[None] / size)), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):  # the result is checked on its own terms
            problem.solve(cp.CLARABEL, **_SOLVER)
    except cp.SolverError:
        return None
    if choice.value is None:
        return None
    return Optimum(outputs.a, outputs.b, covariance.value, scale, max(problem.value * size**2, 0))


def _stationary_covariances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Σ₀, Σ₁, … such that Σ₀ + Σ zᵢ Σᵢ are all the Σ with Σxx = [a b] Σ [a b]ᵀ, Σss = I, Σxs = 0.

    Only u's row is free. Solving for the rest here spares the solver equalities that it trips on.
    """
    order, size = len(a), sum(b.shape)
    family = np.zeros((size + 1, size, size))
    family[0, order + 1 :, order + 1 :] = np.eye(size - order - 1)
    family[1:, order, :] = family[1:, :, order] = np.eye(size)
    advance = np.hstack([a, b])
    states, power = advance @ family @ advance.T, a
    while np.abs(power).max(initial=0) > 1e-12:
        states, power = states + power @ states @ power.T, power @ power
    family[:, :order, :order] = states
    family[1:] = np.linalg.qr(family[1:].reshape(size, -1).T)[0].T.reshape(size, size, size)
    return family
