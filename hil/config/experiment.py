"""The whole experiment file, and the checks that span its tables."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from hil.config import phrases
from hil.config.prior import ModelTables, require_known, require_usable
from hil.config.rig import RigTables
from hil.config.source import Source
from hil.config.table import Duration, Number, Positive, Table
from hil.config.tclab import with_board
from hil.control.portable import LARGEST
from hil.errors import InputError, suggest
from hil.hours import require_apart
from hil.model import Model, Spectrum
from hil.model.goals import RISE, AccuracyGoal, CostGoal, FilterGoal, Goal, curvature_root

LEAST_SAMPLES, MAX_SAMPLES = 10, 1_000_000
CONFIDENCE = 0.95


class GoalTable(Table):
    samples: Annotated[int, Field(strict=True, ge=LEAST_SAMPLES, le=MAX_SAMPLES)]
    max_variance: Positive | None = None
    accuracy: dict[str, Annotated[float, BeforeValidator(phrases.share_of)]] = Field(default={})
    confidence: Annotated[float, Field(strict=True, ge=0.5, le=0.999)] = CONFIDENCE
    cost_root: list[list[Number]] | None = None  # what a saved design keeps of a cost function

    @field_validator("accuracy", mode="before")
    @classmethod
    def _names_its_quantities(cls, accuracy: Any) -> Any:
        if not isinstance(accuracy, dict):
            raise ValueError('name each quantity with its share, such as { rise = "25%" }')
        return accuracy

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if self.max_variance is None and not self.accuracy:
            raise ValueError(
                "'goal.max_variance' is missing. Add it, or an accuracy such as "
                'accuracy = { rise = "25%" }'
            )
        return self


class DesignTable(Table):
    method: Literal["finite", "asymptotic", "white", "prbs", "step"] = "finite"
    minimize: Literal["input", "output"] = "input"
    kappa: Positive | None = None
    power: Positive | None = None  # of a baseline
    comfort: tuple[Number, Number] | None = None
    max_outside: Annotated[float, Field(strict=True, ge=1e-4, le=0.5)] = 0.02
    feedback: Annotated[bool, Field(strict=True)] = False
    periods: tuple[Duration, Duration] | None = None  # the shortest and the longest in r

    @field_validator("periods", mode="before")
    @classmethod
    def _is_a_pair(cls, periods: Any) -> Any:
        if periods is not None and not (isinstance(periods, list | tuple) and len(periods) == 2):
            raise ValueError('write [shortest, longest], such as ["2 h", "3 d"]')
        return periods


class ControlTable(Table):
    """Of `hil control` and `hil codegen`."""

    setpoint: Number | None = None
    feedback: Annotated[bool, Field(strict=True)] = True
    when_blind: Literal["feed-forward", "off"] = "feed-forward"
    schedule: dict[str, Number] = Field(default={})  # the set point in these hours of the week

    @field_validator("schedule", mode="before")
    @classmethod
    def _gives_each_hour_once(cls, schedule: Any) -> Any:
        if not (isinstance(schedule, dict) and all(isinstance(key, str) for key in schedule)):
            raise ValueError('give hours their set points, as in { "Mon-Fri 7:00-17:00" = 21.0 }')
        require_apart(list(schedule))
        return schedule


class WeatherTable(Table):
    """Recorded weather, which the design is made for."""

    file: Annotated[str, Field(min_length=1)]
    months: list[Annotated[int, Field(strict=True, ge=1, le=12)]] = Field(default=[])
    columns: dict[str, str] = Field(default={})  # its column for each disturbance
    units: dict[str, str] | None = None  # these four are the options of `hil weather`
    time: str | None = None
    time_unit: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

    def options_for(self, names: Collection[str]) -> dict[str, Any]:
        """The options with which these disturbances are read."""
        units = {name: unit for name, unit in (self.units or {}).items() if name in names}
        given = self.model_dump(include={"time", "time_unit", "date_order"}, exclude_none=True)
        return given | ({"units": units} if units else {})


class Config(RigTables, ModelTables):
    """A checked experiment file. Its attributes are the keys; [weather] is `weather_record`."""

    name: Annotated[str, Field(min_length=1, max_length=200)] = "experiment"
    goal: GoalTable
    design: DesignTable = DesignTable()
    control: ControlTable = ControlTable()
    weather_record: WeatherTable | None = Field(default=None, alias="weather")
    units: dict[str, Annotated[str, Field(min_length=1, max_length=20)]] = Field(default={})
    _cost: Callable[[Model], float] | None = PrivateAttr(default=None)  # no file can hold it
    _source: Source = PrivateAttr(default=Source())

    @property
    def goals(self) -> list[Goal]:
        """What `max_variance` bounds, if it is given, and then each accuracy."""
        goals: list[Goal] = [AccuracyGoal(share, n) for n, share in self.goal.accuracy.items()]
        if (limit := self.goal.max_variance) is None:
            return goals
        if root := self.goal.cost_root:
            return [CostGoal(limit, self.prior, np.array(root), self._cost), *goals]
        return [FilterGoal(limit, self.weather), *goals]

    @property
    def weather(self) -> dict[str, Spectrum]:
        """Each disturbance's spectrum."""
        tables = self.disturbances.items()
        return {name: table.spectrum.spectrum for name, table in tables if table.spectrum}

    @property
    def has_site(self) -> bool:
        """Whether it has [site], which needs a later version of whatever stores it."""
        return "site" in self.model_fields_set

    @property
    def has_calendar(self) -> bool:
        """Whether it has a schedule or a time zone, which need a later version still."""
        stated = self.control.model_fields_set | self.site.model_fields_set
        return bool(stated & {"schedule", "timezone"})

    @property
    def source(self) -> Source:
        return self._source

    @property
    def least_output(self) -> bool:
        """Whether the design minimises the room's movement. A real room that is held does."""
        if "minimize" in self.design.model_fields_set:
            return self.design.minimize == "output"
        return self.design.feedback and self.prior.structure.allows_misfit

    @property
    def simulated_model(self) -> Model:
        """The room that a dry run drives: the prior, changed by [simulation]."""
        model = self.prior.with_values(self.simulation.parameters)
        return replace(model, noise_variance=self.simulation.noise_variance or model.noise_variance)

    @property
    def input_limits(self) -> tuple[float, float]:
        """The heater's range, as deviations from the operating point."""
        if self.heater is None or (centre := self.operating_point.get("input")) is None:
            return -math.inf, math.inf
        return self.heater.min - float(centre), self.heater.max - float(centre)

    @property
    def room_limits(self) -> tuple[float, float]:
        """The comfort band, as deviations from the operating point."""
        if self.design.comfort is None:
            return -math.inf, math.inf
        low, high = self.design.comfort
        centre = float(self.operating_point.get("room", (low + high) / 2))
        return low - centre, high - centre

    def unit(self, signal: str) -> str:
        """The label for "input", "room" or a disturbance. Nothing is converted."""
        usual = {**phrases.USUAL_UNITS, "input": self.heater.unit if self.heater else None}
        return self.units.get(signal) or usual.get(signal) or f"{signal} unit"

    def goal_advice(self, variance: float, digits: int = 3) -> str:
        """A value for `max_variance`, in both of its forms."""
        return (
            f'{variance:.{digits}g}, which is "{phrases.rms_phrase(variance, self.unit("room"))}"'
        )

    def length_advice(self, samples: int) -> str:
        """A value for `samples`, in both of its forms."""
        return f'{samples} samples ("{phrases.length_phrase(samples, self.sample_time)}")'

    def require_holdable(self, setpoint: float, cure: str) -> None:
        top, bottom = (self.safety.max_room, self.safety.min_room) if self.safety else (None, None)
        low, high = -LARGEST if bottom is None else bottom, LARGEST if top is None else top
        if not max(low, -LARGEST) < setpoint < min(high, LARGEST):
            limits = [f"below safety.max_room, {high:g}"]
            limits += [] if bottom is None else [f"above safety.min_room, {low:g}"]
            raise InputError(
                f"The set point, {setpoint:g}, must lie {', and '.join(limits)}. {cure}"
            )

    def read_from(self, source: Source) -> "Config":
        config = self.model_copy()
        config._source = source
        return config

    def with_goal(self, **changes: Any) -> "Config":
        """A key that is given as None is left out."""
        keys = self.goal.model_dump(exclude_unset=True) | changes
        goal = GoalTable.model_validate({k: v for k, v in keys.items() if v is not None})
        return self.model_copy(update={"goal": goal})

    def with_cost(self, cost: Callable[[Model], float]) -> "Config":
        """The same file, in which `max_variance` bounds this function in place of the filter."""
        if not callable(cost) or self.goal.max_variance is None:
            raise InputError(
                "A cost is a function that takes a Model and gives a number, and goal.max_variance "
                "is its bound. Give both."
            )
        root = curvature_root(cost, self.prior, self.goal.max_variance)
        config = self.with_goal(cost_root=root.tolist())
        config._cost = cost
        return config

    def with_cost_of(self, designed: "Config") -> "Config":
        """No file holds a cost function, so take a design's if `max_variance` is its bound."""
        ours, theirs = self.goal, designed.goal
        is_same = (ours.max_variance, self.prior.free) == (theirs.max_variance, designed.prior.free)
        if ours.cost_root or not (theirs.cost_root and is_same):
            return self
        config = self.with_goal(cost_root=theirs.cost_root)
        config._cost = designed._cost
        return config

    def to_tables(self) -> dict[str, Any]:
        """Plain data that `parse_config` reads back, and that names no other file's model."""
        return self.model_dump(mode="json", exclude_unset=True, by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _with_board(cls, tables: Any) -> Any:
        return with_board(tables) if isinstance(tables, dict) else tables

    @model_validator(mode="before")
    @classmethod
    def _goal_in_numbers(cls, tables: Any) -> Any:
        if not (isinstance(tables, dict) and isinstance(tables.get("goal"), dict)):
            return tables
        goal, step = dict(tables["goal"]), phrases.stated_step(tables)
        if step and isinstance(text := goal.get("samples"), str):
            with phrases.at_key("goal.samples"):
                goal["samples"] = count = phrases.samples_in(text, step)
                if not LEAST_SAMPLES <= count <= MAX_SAMPLES:
                    raise ValueError(
                        f"{text!r:.60} is {count:.7g} samples, and a run takes {LEAST_SAMPLES} to "
                        f"{MAX_SAMPLES}. Change it or sample_time"
                    )
        if isinstance(text := goal.get("max_variance"), str):
            with phrases.at_key("goal.max_variance"):
                goal["max_variance"] = phrases.variance_of(
                    text, phrases.stated_unit(tables, "room")
                )
        return tables | {"goal": goal}

    @model_validator(mode="after")
    def _model_is_usable(self) -> Self:
        if not self.disturbances:
            raise ValueError("there is no weather to cancel. Add [disturbances.outdoor]")
        for name in self.disturbances.keys() - self.weather.keys():
            raise ValueError(
                f"disturbances.{name}.spectrum is missing. `hil weather FILE` gives the line, or "
                'write one such as spectrum = "3 K rms over 17 h"'
            )
        for name, table in self.disturbances.items():
            own = table.spectrum and table.spectrum.sample_time
            if own and not math.isclose(own, self.sample_time, rel_tol=1e-6):
                raise ValueError(
                    f"disturbances.{name}.spectrum holds at a sample time of {own:g} s, and the "
                    f"file has {self.sample_time:g} s. `hil weather FILE --sample-time "
                    f"{self.sample_time:g}` gives the right line"
                )
        for name in self.units.keys() - (signals := ["input", "room", *self.disturbances]):
            raise ValueError(f"unknown key 'units.{name}'. {suggest(name, signals)}")
        for name in (self.weather_record and self.weather_record.units) or ():
            if name not in self.weather:
                raise ValueError(
                    f"unknown key 'weather.units.{name}'. {suggest(name, self.weather)}"
                )
        prior = self.prior
        require_usable("model", prior)
        if not prior.free:
            raise ValueError("model.fixed leaves no parameter to estimate. Free at least one")
        require_known("simulation.parameters", self.simulation.parameters, list(prior.parameters))
        require_usable("simulation.parameters", self.simulated_model)
        return self

    @model_validator(mode="after")
    def _goal_can_be_judged(self) -> Self:
        prior = self.prior
        for name, share in self.goal.accuracy.items():
            if name in prior.fixed:
                raise ValueError(f"goal.accuracy.{name}: no fit estimates it. Unfix it in [model]")
            if name not in (known := [RISE, *prior.free]):
                raise ValueError(
                    f"unknown key 'goal.accuracy.{name}'. Choose from: {', '.join(known)}"
                )
            if not AccuracyGoal(share, name).applies(prior):
                raise ValueError(
                    f"goal.accuracy.{name} is a share of a value that is 0 in this model, or that "
                    "its sample time cannot show. Ask for another"
                )
        if (root := self.goal.cost_root) and {len(root), *map(len, root)} != {len(prior.free)}:
            raise ValueError("goal.cost_root was made for another model. Remove it")
        if self.design.periods:
            shortest, longest = self.design.periods
            if not shortest < longest or longest <= 2 * self.sample_time:
                raise ValueError(
                    'design.periods is [shortest, longest], such as ["2 h", "3 d"], and the '
                    "longest must be over two samples"
                )
        return self

    @model_validator(mode="after")
    def _uncertainty_is_usable(self) -> Self:
        prior = self.prior
        for name, (low, high) in prior.ranges.items():
            if not low <= prior.parameters[name] <= high:
                raise ValueError(
                    f"model.ranges.{name} is [low, high] and must hold the parameter's value, "
                    f"{prior.parameters[name]:g}"
                )
            for end in (low, high):
                require_usable(f"model.ranges.{name} at {end:g}", prior.with_values({name: end}))
        return self

    @model_validator(mode="after")
    def _schedule_is_safe(self) -> Self:
        for hours, setpoint in self.control.schedule.items():
            self.require_holdable(setpoint, f"Change control.schedule for {hours!r}.")
        return self

    @model_validator(mode="after")
    def _limits_hold_the_operating_point(self) -> Self:
        low, high = self.room_limits
        if not low < 0 < high:
            raise ValueError("design.comfort is [low, high] and must hold operating_point.room")
        low, high = self.input_limits
        if not low < 0 < high:
            raise ValueError(
                "operating_point.input must lie strictly between heater.min and heater.max, so "
                "that the input can move both ways"
            )
        return self
