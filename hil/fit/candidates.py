"""From a model's name, or a structure of the user's, to the fitted candidates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

from hil.durations import format_duration
from hil.errors import InputError, suggest
from hil.fit.blackbox import FAMILIES, black_boxes, fit_black_boxes
from hil.fit.building import balance
from hil.fit.building.estimation import could_be_a_building, fit_building
from hil.fit.checks import has_room_for, require_movement
from hil.fit.dead_time import likely_delays
from hil.fit.multistart import Explorer
from hil.fit.networks import fit_networks, networks_like
from hil.fit.physics import Physics
from hil.fit.scores import FOLLOWS
from hil.fit.search import disturbances_of
from hil.fit.selection import Candidate, choose, runs_as_well
from hil.fit.stretches import Stretches
from hil.model import Model
from hil.model.building import KIND as BUILDING
from hil.model.building import Building
from hil.model.network import STATES, Network
from hil.model.structure import Structure
from hil.record import Record

NAMES = (BUILDING, *STATES, *FAMILIES, "auto")
Numbers = int | Sequence[int] | None
_DELAYED = ("armax", "oe", "bj")  # of orders 1 and 2: a third lag would only mimic the dead time


class NoRise(InputError):
    """No building fits the record."""


@dataclass(frozen=True)
class Fitter:
    """`offset` says whether the room's level is estimated; None leaves that to the structure."""

    physics: Physics  # of the record
    offset: bool | None
    neighbours: bool = False  # of a building that is fitted by name

    @property
    def record(self) -> Record:
        return self.physics.record

    @property
    def _plain_building(self) -> Building:
        return Building(tuple(self.record.disturbances), self.neighbours)

    def own(self, model: Model) -> list[Candidate]:
        """The user's structure, from its values and from others around them."""
        for name in set(disturbances_of(model)) - set(self.record.disturbances):
            raise InputError(
                f"The model has the disturbance '{name}'. Add --disturbance {name}=COL."
            )
        return {BUILDING: self._building}.get(model.structure.kind, self._searched)(model)

    def _searched(self, model: Model) -> list[Candidate]:
        record, structure = self.record, model.structure
        if not structure.physical and abs(record.sample_time / model.sample_time - 1) > 1e-6:
            step = format_duration(model.sample_time)
            raise InputError(
                f"The model holds at a sample time of {step}, and the record's is "
                f'{format_duration(record.sample_time)}. Add --sample-time "{step}".'
            )
        model = replace(model, sample_time=record.sample_time, ranges={}, covariance=None)
        explorer = self._explorer(structure.disturbances, structure)
        if not has_room_for(explorer.samples, len(model.free), len(model.plant.poles)):
            return []
        found = explorer.finish(explorer.optima(explorer.scattered(model)))
        return [Candidate.of(structure.kind, found, self.physics)]

    def named(self, name: str, orders: Numbers, delays: Numbers) -> list[Candidate]:
        """Each structure that the name stands for and that the record is long enough for."""
        if name not in NAMES:
            raise InputError(f"There is no model '{name}'. {suggest(name, NAMES)}")
        if name in FAMILIES:
            return list(self._black_boxes(name, orders, delays))
        if orders is not None or delays is not None:
            raise InputError(f"--orders and --delays need --model {' or '.join(FAMILIES)}.")
        if name in STATES:
            return list(self._networks([name]))
        if name == BUILDING:
            return self._building(None)
        building = self._building(None, needed=False) if could_be_a_building(self.record) else []
        if building and self.physics.lift and not self.physics.is_stirred:
            return building  # nothing else could be borne out
        if building and (few := self._shortlist(building[0])):
            return few
        return [*self._networks(list(STATES)), *building, *self._every_black_box()]

    def _shortlist(self, building: Candidate) -> list[Candidate]:
        """The building and its likely rivals, or nothing if these do not settle the choice.

        Only a network or a dead time displaces a sound building, so the dear black boxes can wait
        until one with a dead time wins, or a network that runs free poorly.
        """
        names, step = tuple(self.record.disturbances), self.record.sample_time
        if not building.sound:
            return []
        explorer = self._explorer(names, Network("rc1", names))
        few = [
            Candidate.of(kind, explorer.finish(optima), self.physics)
            for kind, optima in networks_like(explorer, building.model)
        ]
        few += [building, *self._black_boxes("arx", None, None)]
        for delay in likely_delays(self._explorer(names, None), names, step):
            few += self._black_boxes("armax", None, [delay, *[1] * len(names)], delay - 1)
        best = choose(few)
        follows = best.row["simulation_fit"] > FOLLOWS or runs_as_well(best, building)
        return few if best.model.structure.physical and follows else []

    def _building(self, prior: Model | None, *, needed: bool = True) -> list[Candidate]:
        structure = cast(Building, prior.structure) if prior else self._plain_building
        samples = Stretches.of(self.record, structure.disturbances)
        require_movement(replace(samples, rest=None))
        if not has_room_for(samples, len(structure.names), balance.STATES):
            return []
        balanced = None if self.offset is None else not self.offset
        found = fit_building(self.physics, structure, prior, balanced)
        if found and (needed or found.physical):
            return [Candidate(BUILDING, found.model, self.physics, True, found.bic)]
        if needed:
            raise NoRise(
                "The room does not rise with the input in this record, and a building takes the "
                "input as heat. For a cooler, change the column's sign. Otherwise check the "
                "columns, or use --model auto."
            )
        return []

    def _every_black_box(self) -> Iterator[Candidate]:
        """Each family without dead time, and then with each that the record suggests."""
        names, step = tuple(self.record.disturbances), self.record.sample_time
        for family in FAMILIES:
            yield from self._black_boxes(family, None, None)
        for delay in likely_delays(self._explorer(names, None), names, step):
            for family in _DELAYED:
                yield from self._black_boxes(family, None, [delay, *[1] * len(names)], delay - 1)

    def _networks(self, kinds: list[str]) -> Iterator[Candidate]:
        names = tuple(self.record.disturbances)
        explorer = self._explorer(names, Network("rc1", names))
        networks = (Network(kind, names, STATES[kind]) for kind in kinds)
        kinds = [
            each.kind
            for each in networks
            if has_room_for(explorer.samples, len(each.names), len(each.noisy))
        ]
        for kind, optima in fit_networks(explorer, names, self.record.sample_time) if kinds else ():
            if kind in kinds:
                yield Candidate.of(kind, explorer.finish(optima), self.physics)
            if kind == kinds[-1]:
                return

    def _black_boxes(
        self, family: str, orders: Numbers, delays: Numbers, dead_time: int = 0
    ) -> Iterator[Candidate]:
        """`dead_time` is the samples of it, within `delays`, that the data chose."""
        names = tuple(self.record.disturbances)
        boxes = black_boxes(family, orders, delays, names, self.record.sample_time)
        explorer = self._explorer(names, None)
        boxes = [box for box in boxes if has_room_for(explorer.samples, *box.size)]
        for name, optima in fit_black_boxes(explorer, boxes[:2] if dead_time else boxes):
            yield Candidate.of(name, explorer.finish(optima), self.physics, dead_time)

    def _explorer(self, names: tuple[str, ...], structure: Structure | None) -> Explorer:
        anchored = structure is not None and structure.outdoor is not None
        samples = Stretches.of(
            self.record, names, not anchored if self.offset is None else self.offset
        )
        require_movement(samples)
        return Explorer(samples)
