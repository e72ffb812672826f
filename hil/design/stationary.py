"""What a law gives in a very long experiment, computed over frequency and apart from any solver."""

import numpy as np
from scipy.linalg import eigh

from hil.control.law import ControlLaw
from hil.design.sensitivity import Sensitivity
from hil.model.quadrature import frequency_grid, gram


def stationary_moments(law: ControlLaw, at: Sensitivity) -> tuple[float, float, np.ndarray]:
    """The input power, the output power, and the information that a sample gives.

    Each is the mean over ω of |response|² Φ, summed over the independent sources. The information
    is E[ψ ψᵀ], of shape (size, size) in the coordinates of `at`.
    """
    plant, noise = at.model.plant, law.excitation.noise
    systems = [*law.gains.values(), *([noise] if noise else [])]
    spans = [at.gradient_span(channel) for channel in range(len(plant.channels))]
    grid, weights = frequency_grid(
        plant.channels, np.concatenate([*spans, *(system.poles for system in systems)])
    )
    gain, slopes = plant.input.response(grid), at.gradients(0, grid)

    parts = []  # for each independent source: its weights, and the responses of u, y and gradient
    for channel, (name, path) in enumerate(plant.paths.items(), 1):
        source = at.source(channel, grid)
        command = law.gains[name].response(grid) * source
        room = gain * command + path.response(grid) * source
        parts.append((weights, command, room, slopes * command + at.gradients(channel, grid)))
    if noise is not None:
        command = noise.response(grid)
        parts.append((weights, command, gain * command, slopes * command))
    for wave in law.excitation.sinusoids:
        line = np.array([wave.frequency])
        share = 0.5 if 0 < wave.frequency < np.pi else np.cos(wave.phase) ** 2
        power = np.array([share * wave.amplitude**2])
        parts.append((power, np.ones(1), plant.input.response(line), at.gradients(0, line)))
    return (
        float(sum(weight @ np.abs(command) ** 2 for weight, command, _, _ in parts)),
        float(sum(weight @ np.abs(room) ** 2 for weight, _, room, _ in parts)),
        at.noise_information + sum(gram(gradient, weight) for weight, _, _, gradient in parts),
    )


def shortfall(information: np.ndarray, required: np.ndarray) -> float:
    """The least factor on `information` that makes it ⪰ `required`."""
    floor = 1e-12 * np.trace(information) + 1e-300
    return float(eigh(required, information + floor * np.eye(len(required)), eigvals_only=True)[-1])


def gain_uncertainty(information: np.ndarray, at: Sensitivity) -> float:
    """G's relative standard error, in its worst direction, after gathering this information."""
    return float(np.sqrt(shortfall(information, at.gain_error)))
