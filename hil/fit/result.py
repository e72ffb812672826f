"""A fit, and its file."""

import os
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hil.config import Config, parse_config, parse_model
from hil.config.experiment import CONFIDENCE
from hil.config.load import FIT_VERSION
from hil.config.source import Source
from hil.errors import InputError
from hil.files import read_document, write_document
from hil.fit import scores
from hil.fit.claims import NO_CLAIM, WIDER, Claims, claims_of
from hil.fit.earlier import Earlier, Period
from hil.fit.physics import Physics
from hil.fit.soundness import flaw, knows_dynamics
from hil.fit.summary import rise_of, summarise
from hil.fit.uncertainty import excess_draws, plausible_plants, score_draws
from hil.fit.weather import own_spectrum
from hil.model import Filter, Model, Plant, Spectrum
from hil.model.building import DYNAMICS
from hil.model.feedforward import feedforward
from hil.model.goals import FILTER, RISE, Goal
from hil.record import Record


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model and what is known of its worth. One that was loaded has no `record`."""

    name: str  # such as "rc2" or "oe(1,1)"; "custom" for an experiment file's own polynomials
    model: Model  # with the covariance of its free parameters, and the innovation variance
    offset: bool  # whether the room's level was estimated
    config: Config | None = None
    operating_point: dict[str, float] = field(default_factory=dict)  # of a run
    record: Record | None = None  # as it was fitted: stray readings are NaN
    comparison: list[dict[str, Any]] = field(default_factory=list)
    stored: dict[str, Any] | None = field(default=None, repr=False)  # the file that it came from
    neighbours: bool = False  # whether the room was said to border heated ones
    seen: tuple[Period, ...] = ()  # its data, and those of any fit that it went on from
    leans: bool = False  # on that fit, so the record alone can neither refute nor explain it

    @cached_property
    def weather(self) -> dict[str, Spectrum]:
        """The experiment file's spectra, or else those of the record's own weather."""
        if self.stored:
            return {
                name: Spectrum(Filter(each["num"], each["den"]), float(each["variance"]))
                for name, each in self.stored["weather"].items()
            }
        config, recorded = self.config, self._record(None).disturbances
        same_step = config and abs(config.sample_time / self.model.sample_time - 1) < 1e-6
        given = config.weather if config and same_step else {}
        return {
            name: given.get(name) or own_spectrum(recorded[name], self.model.sample_time)
            for name in self.model.plant.paths
        }

    @cached_property
    def filters(self) -> dict[str, Filter]:
        """For each disturbance, the feed-forward filter F of u = F v."""
        if self.stored and not self.model.plant.own_filters(exact=False):
            return {name: Filter(**each) for name, each in self.stored["filters"].items()}
        return feedforward(self.model.plant, self.weather)

    @cached_property
    def physics(self) -> Physics:
        return Physics(self._record(None))

    @cached_property
    def flaw(self) -> str | None:
        """Why the record does not identify the model, if it does not."""
        return None if self.leans else flaw(self.model, self.physics, self.offset)

    @property
    def probability(self) -> float | None:
        """That the goal is met on the true room, or the least such chance of several goals."""
        return self.summary()["success_probability"]

    @property
    def excess_bound(self) -> float:
        """The variance above the best filter's that is not exceeded, at the goal's confidence.

        It counts the structure's error, and is infinite where the data do not identify the model.
        """
        return self.claims.bound(self.config.goal.confidence if self.config else CONFIDENCE)

    @cached_property
    def claims(self) -> Claims:
        if self.stored and "excess" in self.stored:
            excess = np.array(self.stored["excess"], dtype=float)
            excess = np.sort(np.where(np.isnan(excess), np.inf, excess))
            return Claims(excess, refuted=bool(self.stored.get("refuted")))
        if self.stored:  # version 1 knew only the covariance
            is_sound = self.stored["summary"]["identified"]
            return Claims(np.sort(excess_draws(self.model, self.weather))) if is_sound else NO_CLAIM
        if self.flaw:
            return NO_CLAIM
        errors = self.residuals(), self.physics.record.output - self.simulate()
        return claims_of(
            self.model, self.weather, self.filters, self.physics, *errors, self.neighbours
        )

    def claims_for(self, goal: Goal) -> Claims:
        """A goal's score on the rooms that the data allow, as `probability` and `bound` take it."""
        if goal.name == FILTER or np.isinf(self.claims.excess[0]):
            return self.claims
        wider = WIDER ** (1 / goal.power) if self.claims.refuted else 1.0
        draws = wider * np.sort(score_draws(self.model, goal))
        if goal.name in (RISE, *DYNAMICS) and not knows_dynamics(self.model):  # so it has no bound
            draws[draws > goal.limit] = np.inf
        return Claims(draws)

    @property
    def warnings(self) -> list[str]:
        return self.summary()["warnings"]

    @property
    def residual_tests(self) -> dict[str, Any]:
        return self.summary()["residual_tests"]

    def summary(self) -> dict[str, Any]:
        """What `hil fit --json` prints."""
        return self._summary

    def simulate(self, record: Record | None = None) -> np.ndarray:
        """The room running free on a record's inputs, from the best initial state and level."""
        return scores.simulate(self.model, self._record(record), self.offset)

    def residuals(self, record: Record | None = None) -> np.ndarray:
        """The one-step prediction errors, with NaN where there is no reading."""
        return scores.residuals(self.model, self._record(record), self.offset)

    def draws(self, count: int = 256) -> list[Plant]:
        """Rooms drawn from the covariance, for uncertainty bands. Unstable ones are left out."""
        return plausible_plants(self.model, count)

    def as_earlier(self) -> Earlier | None:
        """For a later fit to go on from. None if it is not identified."""
        if not (summary := self.summary())["identified"] or self.model.covariance is None:
            return None
        return Earlier(self.name, self.model, summary.get("units", {}), self.seen)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that `hil design` takes as its prior, and `hil validate` tests."""
        prior = self.model.to_tables()
        try:
            parse_model(prior)
        except InputError as error:
            raise InputError(f"This fit cannot be saved as a prior: {error}") from None
        content = {
            "prior": prior,
            "filters": {name: each.to_dict() for name, each in self.filters.items()},
            "weather": {
                name: each.shape.to_dict() | {"variance": each.variance}
                for name, each in self.weather.items()
            },
            "config": self.config.to_tables() if self.config else None,
            "operating_point": self.operating_point,
            "summary": self.summary(),
            "excess": [each if each < np.inf else None for each in self.claims.excess.tolist()],
            "refuted": self.claims.refuted,
            "seen": [*map(asdict, self.seen)],
            **(self.config.source.to_store() if self.config else {}),
        }
        has_site = "site" in prior or (self.config and self.config.has_site)
        version = 4 if self.config and self.config.has_calendar else 3 if has_site else 2
        write_document(Path(path), "fit", version, content)

    @cached_property
    def _summary(self) -> dict[str, Any]:
        if not self.stored:
            return summarise(self, self._record(None))
        if "rise" in (summary := self.stored["summary"]):
            return summary
        return summary | {  # of a release that knew only the filter's goal
            "rise": rise_of(self.model) if summary["identified"] else None,
            "accuracy": {},
            "filter_probability": summary.get("success_probability"),
        }

    def _record(self, given: Record | None) -> Record:
        record = self.record if given is None else given
        if record is None:
            raise InputError("A saved fit does not hold its data. Pass a record.")
        if abs(record.sample_time / self.model.sample_time - 1) > 1e-6:
            raise InputError(f"Read the record at the fit's step, {self.model.sample_time:g} s.")
        return record


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read what `Fit.save` or `hil fit -o` wrote."""
    stored = read_document(Path(path), "fit", FIT_VERSION)
    try:
        summary, config = stored["summary"], stored["config"]
        fit = Fit(
            summary["model"],
            parse_model(stored["prior"]),
            summary["offset"] is not None,
            parse_config(config).read_from(Source.stored_in(stored)) if config else None,
            {name: float(value) for name, value in stored["operating_point"].items()},
            comparison=summary["comparison"],
            stored=stored,
            seen=tuple(map(Period.from_dict, stored.get("seen", ()))),
        )
        if not set(fit.filters) == set(fit.weather) == set(fit.model.plant.paths):
            raise ValueError("its filters are not those of its disturbances")
        if not all(np.isfinite(f.num).all() and f.is_stable for f in fit.filters.values()):
            raise ValueError("a filter is not stable")
        if "excess" in stored and (fit.claims.excess.ndim != 1 or fit.claims.excess[0] < 0):
            raise ValueError("its excess is not a list of variances")
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Make it again with `hil fit`.") from None
    return fit
