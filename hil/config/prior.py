"""The tables that describe the model and the weather."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from hil.config.phrases import at_key, spectrum_of, stated_step, stated_unit
from hil.config.site import SiteTable
from hil.config.table import Duration, Number, Positive, Table
from hil.durations import parse_duration
from hil.errors import suggest
from hil.model import Filter, Model, Spectrum
from hil.model.building import SENSOR_NOISE, Building
from hil.model.network import STATES, Network
from hil.model.polynomial import Polynomials, Template
from hil.model.structure import Structure

MAX_COEFFICIENTS = 100
MAX_PARAMETERS = 60
MAX_DISTURBANCES = 8
_TIMES = tuple(f"{part}time_constant" for part in ("", "radiator_", "air_", "unmeasured_"))
_RESERVED = ("input", "room", "sample", "time", "status", "wanted", "run", "simulated")


def _entry(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("write a number, or a parameter's name in quotes")
    return value


def _disturbance_name(name: str) -> str:
    if name in _RESERVED or not name.replace("-", "_").isidentifier() or name.startswith("_"):
        raise ValueError(
            "a disturbance's name is a word of letters, digits, '_' and '-' that starts with a "
            f"letter, and none of: {', '.join(_RESERVED)}"
        )
    return name


def _read_times(values: Any) -> Any:
    """Let a parameter that is a time constant, or its range, be text such as "80 h"."""

    def seconds(value: Any) -> Any:
        return [*map(seconds, value)] if isinstance(value, list) else parse_duration(value)

    if not isinstance(values, dict):
        return values
    return {name: seconds(value) if name in _TIMES else value for name, value in values.items()}


Entries = Annotated[
    list[Annotated[float | str, BeforeValidator(_entry)]],
    Field(min_length=1, max_length=MAX_COEFFICIENTS),
]
Numbers = Annotated[list[Number], Field(min_length=1, max_length=MAX_COEFFICIENTS)]
Values = Annotated[dict[str, Number], BeforeValidator(_read_times)]
DisturbanceName = Annotated[str, AfterValidator(_disturbance_name)]


class FilterTable(Table):
    num: Entries
    den: Entries = Field(default=[1.0])

    @field_validator("den")
    @classmethod
    def _leads_with_a_number(cls, den: list[float | str]) -> list[float | str]:
        if isinstance(den[0], str) or den[0] == 0:
            raise ValueError("a denominator starts with a number other than 0, usually 1")
        return den

    @property
    def template(self) -> Template:
        return Template(tuple(self.num), tuple(self.den))


class SpectrumTable(Table):
    num: Numbers = Field(default=[1.0])
    den: Numbers = Field(default=[1.0])
    variance: Positive
    sample_time: Duration | None = None  # the only one at which it holds

    @model_validator(mode="after")
    def _is_invertible(self) -> Self:
        if self.num[0] == 0 or self.den[0] == 0:
            raise ValueError("num and den start with a number other than 0, usually 1")
        if self.variance**0.5 * max(map(abs, self.num)) < 1e-30 * abs(self.den[0]):
            raise ValueError("this weather is too small to compute with. Check num and variance")
        require_stable("the weather's filter", self.spectrum.shape)
        require_stable("the inverse of the weather's filter", self.spectrum.shape.inverse())
        return self

    @property
    def spectrum(self) -> Spectrum:
        return Spectrum(Filter(self.num, self.den), self.variance)


class DisturbanceTable(Table):
    path: FilterTable | None = None
    spectrum: SpectrumTable | None = None


class ModelTable(Table):
    structure: Literal["building", "rc1", "rc2", "rc3"] | None = None
    parameters: Annotated[Values, Field(min_length=1, max_length=MAX_PARAMETERS)]
    input: FilterTable | None = None
    noise: FilterTable | None = None
    noise_variance: Positive | None = None  # only a building may leave it out
    fixed: list[str] = Field(default=[])
    ranges: Annotated[dict[str, tuple[Number, Number]], BeforeValidator(_read_times)] = Field({})
    covariance: list[list[Number]] | None = None


class ModelTables(Table):
    """The part of an experiment file that a fit saves too."""

    sample_time: Annotated[Duration, Field(ge=0.001, le=86400)]
    model: ModelTable
    disturbances: Annotated[
        dict[DisturbanceName, DisturbanceTable], Field(max_length=MAX_DISTURBANCES)
    ]
    site: SiteTable = SiteTable()

    @model_validator(mode="before")
    @classmethod
    def _spectra_in_numbers(cls, tables: Any) -> Any:
        if not (isinstance(tables, dict) and isinstance(tables.get("disturbances"), dict)):
            return tables
        disturbances, step = dict(tables["disturbances"]), stated_step(tables)
        for name, table in disturbances.items():
            if step and isinstance(table, dict) and isinstance(text := table.get("spectrum"), str):
                with at_key(f"disturbances.{name}.spectrum"):
                    spectrum = spectrum_of(text, stated_unit(tables, name), step)
                disturbances[name] = table | {"spectrum": spectrum}
        return tables | {"disturbances": disturbances}

    @property
    def prior(self) -> Model:
        table, structure = self.model, self._structure()
        values = dict(table.parameters)
        variance = table.noise_variance or values.get("sensor_noise", SENSOR_NOISE) ** 2
        if "sensor_noise" in structure.names and structure.physical:
            values.setdefault("sensor_noise", variance**0.5)
        values |= {n: value for n, value in structure.typical(values).items() if n not in values}
        return Model(
            structure,
            values,
            variance,
            self.sample_time,
            tuple(table.fixed),
            table.ranges,
            None if table.covariance is None else np.array(table.covariance),
        )

    def _structure(self) -> Structure:
        table = self.model
        paths = {name: each.path.template for name, each in self.disturbances.items() if each.path}
        if table.structure is not None:
            if paths or table.input or table.noise:
                raise ValueError(
                    f"model.structure = '{table.structure}' sets every filter itself. Remove "
                    "model.input, model.noise and each disturbance's path"
                )
            if table.structure == "building":
                return Building(tuple(self.disturbances), self.site.neighbours)
            noisy = (s for s in STATES[table.structure] if f"{s}_noise" in table.parameters)
            return Network(table.structure, tuple(self.disturbances), tuple(noisy))
        if table.input is None:
            raise ValueError(
                "model.input is missing. Add it, or model.structure for a physical model"
            )
        for name in self.disturbances.keys() - paths.keys():
            raise ValueError(f"disturbances.{name}.path is missing. Add its num and den")
        noise = table.noise.template if table.noise else Template((1.0,))
        if noise.num[0] != noise.den[0]:
            raise ValueError("model.noise: num and den both start with 1; noise_variance scales it")
        return Polynomials(table.input.template, paths, noise)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if self.model.noise_variance is None and self.model.structure != "building":
            raise ValueError("'model.noise_variance' is missing. Add the room sensor's, in K²")
        given, structure = self.model.parameters, self._structure()
        used = structure.names
        if "neighbour_loss" in given and "neighbour_loss" not in used:
            raise ValueError(
                'model.parameters.neighbour_loss needs structure = "building", and neighbours = '
                "true in [site]"
            )
        for name in used:
            if name not in given and name not in structure.typical(given):
                spare = [other for other in given if other not in used]
                hint = f" ({', '.join(map(repr, spare))} is defined and not used)" if spare else ""
                raise ValueError(
                    f"the parameter '{name}' is not defined{hint}. Add it to model.parameters"
                )
        for key in ("parameters", "fixed", "ranges"):
            require_known(f"model.{key}", getattr(self.model, key), used)
        if (rows := self.model.covariance) is not None:
            free = [name for name in dict.fromkeys([*given, *used]) if name not in self.model.fixed]
            if {len(rows), *map(len, rows)} != {len(free)} or np.diag(rows).min() < 0:
                raise ValueError(f"model.covariance is the covariance matrix of {', '.join(free)}")
        return self


def require_known(where: str, names: Any, known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(
                f"{where}: the model uses no parameter '{name}'. {suggest(name, known)}"
            )


def require_stable(what: str, candidate: Filter) -> None:
    if not candidate.is_stable:
        raise ValueError(
            f"{what} is unstable: it has a pole of size {np.abs(candidate.poles).max():.6g}, and "
            "each must be below 1. A pole at 0.9 is written [1, -0.9]"
        )


def require_usable(where: str, model: Model) -> None:
    """Refuse values for which the model is not a stable room that the heater can warm."""
    for name, value in model.parameters.items():
        low, high = model.structure.bounds(name)
        if not low < value < high:
            raise ValueError(f"{where}: {name} is {value:g}; it must lie between {low} and {high}")
    plant = model.plant
    require_stable(f"{where}: the input's filter", plant.input)
    for name, path in plant.paths.items():
        require_stable(f"{where}: the path of '{name}'", path)
    require_stable(f"{where}: the noise's filter", plant.noise)
    require_stable(f"{where}: the inverse of the noise's filter", plant.noise.inverse())
    if not plant.input.num.any():
        raise ValueError(f"{where}: the input's filter is 0. Give the heater a gain")
