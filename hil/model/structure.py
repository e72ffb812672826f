"""What the design, the fit and the claims may ask of a model's structure.

A structure gives its plant, which has its filter, what is known of it beforehand, and whether it
allows for misfit. `hil.fit.methods` has its fit.
"""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from hil.model import building, network
from hil.model.plant import Plant

Values = Mapping[str, float]


class Structure(Protocol):
    @property
    def kind(self) -> str:
        """Its name in an experiment file, or "custom"."""

    @property
    def physical(self) -> bool:
        """Whether the parameters are the room's own, and so hold at any sample time."""

    @property
    def allows_misfit(self) -> bool:
        """Whether it stands for a real room, so that every claim allows for what it leaves out.

        Any other structure is taken for the truth until the data refute it.
        """

    @property
    def disturbances(self) -> tuple[str, ...]: ...

    @property
    def outdoor(self) -> str | None:
        """The disturbance that the room follows one to one, by its heat balance."""

    @property
    def names(self) -> list[str]:
        """Those of the parameters."""

    @property
    def dynamics(self) -> list[str]:
        """The parameters that a fit should identify, for its time constants to mean anything."""

    def bounds(self, name: str) -> tuple[float, float]: ...

    def typical(self, given: Values) -> dict[str, float]:
        """A value for each parameter that a prior may leave out."""

    def plant(self, values: Values, sample_time: float) -> Plant: ...

    def time_constants(self, values: Values, sample_time: float) -> np.ndarray:
        """In seconds, slowest first."""

    def beliefs(self, values: Values, guess: Values, levels: Values | None) -> np.ndarray:
        """What a fit believes before the data: numbers that are each known to within 1.

        Their slopes S near the `guess` add S Sᵀ to the information. `levels` has the mean of each
        disturbance, with the outdoors counted from the room. None leaves out the heat balance, and
        all but a vague idea of how the weather acts.
        """

    def physical_elements(
        self, values: Values, noise_variance: float, sample_time: float
    ) -> dict[str, float]:
        """Its capacities and resistances, and each noise's variance as NAME_noise."""

    def with_free_noise(self) -> "tuple[Structure, dict[str, float]]":
        """The same G and H with a noise that can describe slow heat, and its values to start at."""

    def to_tables(self) -> dict[str, Any]:
        """The structure as an experiment file writes it."""


def structure_named(name: str | None) -> Structure | None:
    """The physical structure of that name, without weather, to ask what kind it is."""
    if name in network.STATES:
        return network.Network(name, ())
    return building.Building(()) if name == building.KIND else None
