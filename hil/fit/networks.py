"""RC networks without a starting guess: each is started from the data and from the one before.

The numbers here are starts and not limits. Each set spans the usual range of a share, a time
constant or a noise, with about a decade between neighbours, which one short descent can cross.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hil.fit.multistart import Explorer
from hil.fit.prediction import Prediction
from hil.model import Model
from hil.model.network import STATES, Network, gain_name

Values = dict[str, float]
_ROUGH = 0.1  # of χ², which is nothing beside the differences between structures


def fit_networks(
    explorer: Explorer, disturbances: tuple[str, ...], sample_time: float
) -> Iterator[tuple[str, list[Prediction]]]:
    """The optima of rc1, rc2 and rc3 in turn, with process noise on every state."""

    def optima(network: Network, guesses: list[Values]) -> list[Prediction]:
        return explorer.optima(_model(network, guess, sample_time) for guess in guesses)

    def values(found: Prediction) -> Values:
        return dict(found.model.parameters)

    step = 3600 / sample_time  # the process noise that adds the sensor's variance in one step
    plain = Network("rc1", disturbances)
    guesses = _first_guesses(explorer, plain, sample_time)
    steady = values(optima(plain, guesses)[0])  # without process noise it gets the slow part right
    duration = sample_time * len(explorer.samples)
    if not sample_time < steady["time_constant"] < 3 * duration:
        steady = guesses[1]
    found: list[Prediction] = []
    for kind, states in STATES.items():
        network = Network(kind, disturbances, states)
        if kind == "rc1":
            guesses = [
                guess | {"room_noise": level * step}
                for guess, level in product([steady, *guesses[:3]], (0.01, 10))
            ]
        elif kind == "rc2":
            guesses = _with_wall(steady, values(found[0]), step)
        else:
            guesses = _with_radiator(steady, [values(each) for each in found], sample_time)
        found = optima(network, guesses)
        if kind != "rc1":  # a noise that has sunk to nothing does not come back by itself
            best = values(found[0])
            found = optima(network, [*map(values, found), *_other_noises(best, states, step)])
        yield kind, found


def networks_like(explorer: Explorer, building: Model) -> Iterator[tuple[str, list[Prediction]]]:
    """The same from a few starts, where a `building` has already found the room's time scales."""
    known, step = building.parameters, 3600 / building.sample_time
    inner = min(max(known["air_share"], 0.02), 0.9)
    room = min(known["air_time_constant"] / (inner * known["time_constant"]), 0.9)
    guess = {**known, "room_share": room, "inner_share": inner, "radiator_share": 0.05}
    for kind, states in STATES.items():
        network = Network(kind, building.structure.disturbances, states)
        quiet = {f"{state}_noise": 0.3 * step for state in states}
        guesses = [guess | quiet | {name: 10 * step} for name in quiet]
        starts = (_model(network, each, building.sample_time) for each in guesses)
        yield kind, explorer.optima(starts, _ROUGH)


def _model(network: Network, guess: Values, sample_time: float) -> Model:
    return Model(network, {name: guess[name] for name in network.names}, 1.0, sample_time)


def _first_guesses(explorer: Explorer, network: Network, sample_time: float) -> list[Values]:
    """Heat losses from the mean balance and from the swings, at three time scales."""
    samples = explorer.samples
    room, (heater, *weather) = samples.output[samples.observed], samples.inputs
    swing = heater.std() if samples.rest is None else np.sqrt(np.mean(samples.moves[0] ** 2))
    losses = [swing / room.std()]
    if network.outdoor and not samples.offset:
        lift = room.mean() - weather[network.disturbances.index(network.outdoor)].mean()
        if lift * heater.mean() > 0:
            losses.insert(0, heater.mean() / lift)
    gains = {gain_name(name): 0.0 for name in network.disturbances}
    times = sample_time * np.geomspace(3, max(len(samples) / 2, 10), 3)
    return [
        {"heat_loss": loss, "time_constant": time, **gains} for loss, time in product(losses, times)
    ]


def _with_wall(steady: Values, single: Values, step: float) -> list[Values]:
    noise = {"room_noise": step, "wall_noise": step}
    guesses = [
        steady | noise | {"room_share": room, "inner_share": inner}
        for room, inner in product((0.01, 0.07, 0.4), (0.03, 0.2, 0.7))
    ]
    # What rc1's predictor saw may be the room alone, in front of a heavy wall, or all there is.
    heavy = {"time_constant": 20 * single["time_constant"], "room_share": 0.05, "inner_share": 0.7}
    same = dict.fromkeys(noise, single["room_noise"]) | {"room_share": 0.9, "inner_share": 0.02}
    # Or the second state is best spent on slow noise: a light wall that it moves a great deal.
    restless = {"room_noise": step, "wall_noise": 1e4 * step}
    light = [
        base | restless | {"room_share": room, "inner_share": inner}
        for base, (room, inner) in product((steady, single), ((0.95, 0.6), (0.3, 0.99)))
    ]
    return [*guesses, single | noise | heavy, single | same, *light]


def _with_radiator(steady: Values, doubles: list[Values], sample_time: float) -> list[Values]:
    step = 3600 / sample_time
    noise = {"room_noise": step, "wall_noise": step, "radiator_noise": 10 * step}
    fresh = [
        steady | {"room_share": room, "inner_share": inner}
        for room, inner in ((0.03, 0.1), (0.2, 0.4))
    ]
    radiators = [
        {"radiator_time_constant": time * sample_time, "radiator_share": share}
        for time, share in ((0.7, 0.05), (4, 0.05), (4, 0.5), (25, 0.2))
    ]
    guesses = [room | noise | each for room, each in product([*doubles[:2], *fresh], radiators)]
    light = {"radiator_time_constant": sample_time / 20, "radiator_share": 0.01}
    return [*guesses, doubles[0] | light | {"radiator_noise": doubles[0]["room_noise"]}]


def _other_noises(best: Values, states: tuple[str, ...], step: float) -> list[Values]:
    """The same network with the noise mostly on each state in turn, and with next to none."""
    names = [f"{state}_noise" for state in states]
    level = min(max(*(best[name] for name in names), step), 100 * step)
    quiet = dict.fromkeys(names, 0.03 * level)
    faint = dict.fromkeys(names, 1e-3 * step)
    guesses = [best | faint, *(best | quiet | {name: 3 * level} for name in names)]
    if "radiator" in states:  # a light radiator must move far to move the room
        calm = dict.fromkeys(names, step)
        for share in (0.003, 0.1):
            guesses.append(best | calm | {"radiator_share": share, names[2]: 100 * step / share**2})
    return guesses
