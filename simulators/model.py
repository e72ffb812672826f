"""What is simulated, as plain numbers. Polynomials are coefficient lists in q⁻¹.

room = room_level + G (u - input_level) + Σ Hᵢ (vᵢ - levelᵢ) + (C/D) e
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

Filter = tuple[Sequence[float], Sequence[float]]  # numerator, denominator


@dataclass(frozen=True)
class Disturbance:
    """v = level + M s, with s white of the given variance, or else the `recorded` values."""

    path: Filter  # H; it may have no delay
    spectrum: Filter = ((1.0,), (1.0,))  # M
    variance: float = 1.0
    level: float = 0.0
    recorded: Sequence[float] | None = None  # absolute, one a step, and again when they run out


@dataclass(frozen=True)
class PlantModel:
    sample_time: float  # seconds
    input: Filter  # G; its numerator starts with 0
    disturbances: Mapping[str, Disturbance] = field(default_factory=dict)
    noise: Filter = ((1.0,), (1.0,))  # C/D
    noise_variance: float = 0.0
    input_level: float = 0.0
    room_level: float = 0.0
    held: bool = False  # by a thermostat until the start, so that earlier weather has left no mark
