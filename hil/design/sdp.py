"""The asymptotic design's semidefinite program, over the covariance of an orthonormal state."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

from hil.design.basis import Basis, span, union
from hil.design.realise import Optimum
from hil.design.sensitivity import Sensitivity
from hil.model.statespace import covariance_root

# The matrices are dense, and the regression that gives K needs more digits than is usual.
_SOLVER = {"chordal_decomposition_enable": False, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10}
_INVISIBLE = 1e-6  # of an output's size: a smaller term or state adds 1e-12 to its variance


@dataclass(frozen=True)
class Outputs:
    """x⁺ = a x + b [u; s], and the rows that give the signals of interest from [x; u; s]."""

    a: np.ndarray
    b: np.ndarray
    room: np.ndarray
    gradients: list[np.ndarray]  # for each scenario


def outputs_of(scenarios: list[Sensitivity], scale: float, with_room: bool) -> Outputs:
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
        while c[group].any() and np.abs(d[group] / sizes[group]).max() < _INVISIBLE:
            c[group], d[group] = c[group] @ a, c[group] @ b
    directions, visibility, _ = np.linalg.svd(covariance_root(a.T, (c / sizes).T))
    kept = directions[:, visibility > _INVISIBLE]
    rows = np.split(np.hstack([c @ kept, d]), np.cumsum([1, *(s.size for s in scenarios)])[:-1])
    return Outputs(kept.T @ a @ kept, kept.T @ b, rows[0][0], rows[1:])


def solve(
    outputs: Outputs,
    scenarios: list[Sensitivity],
    required: list[np.ndarray],
    scale: float,
    dither: float,
) -> Optimum | None:
    """The variable is Σ, the covariance of [x; u; s], among those that the dynamics allow.

    It minimises the power such that each scenario's Ψ Σ Ψᵀ + noise_information ⪰ `required`, where
    Ψ is its gradient rows. A share `dither` of u's power must be white. None if there is no result.
    """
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
