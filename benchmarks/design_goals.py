"""Accuracy goals on the `building` model: the power beside the optimum's, and the success rate.

`spectra` computes the information matrix from the model's equations, without hil's design code.
`weeks` simulates and fits, which takes half a second a week.
"""

import argparse

import numpy as np
from scipy.signal import max_len_seq

import hil
from benchmarks.targets import report

HOUR, STEP, SAMPLES, HEAT_LOSS = 3600.0, 600.0, 1008, 77.0
# The goal, the room's time constant in hours, and a share that takes moves of about 0.4 K rms.
CASES = [
    ("time_constant", 10, 0.5),
    ("time_constant", 40, 0.8),
    ("rise", 10, 0.28),
    ("rise", 40, 0.18),
]
FURTHER = [("heat_loss", 25, 0.12), ("rise", 25, 0.25)]
# What the fit believes, as standard deviations of the logarithms of the heat loss, the two modes,
# the fast one's odds and the radiator's lag. The heat balance gives the first, but not to the rise.
DOUBTS = {"time_constant": [0.05, 1.5, 1, 1.5, 1], "rise": [1e3, 1.5, 1, 1.5, 1]}
GRID = np.geomspace(np.pi / SAMPLES, np.pi, 400)


class Room:
    """One goal's standard error under a spectrum of the room's movement, in K² at each line."""

    def __init__(self, goal, hours):
        self.logs = np.log([HEAT_LOSS, hours * HOUR, HOUR, 0.18 / 0.82, HOUR / 6])
        self.known = np.diag(np.array(DOUBTS[goal]) ** -2.0)
        self.wanted = self._slopes(self._log_rise) if goal == "rise" else np.eye(5)[1]

    def responses(self, frequencies, logs=None):
        """The room's to heat in its air, and to the heater."""
        loss, slow, fast, odds, radiator = np.exp(self.logs if logs is None else logs)
        shift = np.exp(-1j * frequencies)

        def lag(pole):
            return (1 - pole) / (1 - pole * shift)

        air = shift * (odds * lag(np.exp(-STEP / fast)) + lag(np.exp(-STEP / slow)))
        air /= (1 + odds) * loss
        return air, air * lag(radiator / (radiator + STEP))

    def information(self, frequencies):
        """A week's, for 1 K² at each frequency. The noise is the structure's default."""
        (air, gain), pole = self.responses(frequencies), np.exp(-STEP / (8 * HOUR))
        heat = (1 - pole**2) / np.abs(1 - pole * np.exp(-1j * frequencies)) ** 2
        noise = np.abs(air * HEAT_LOSS) ** 2 * (heat + 0.1**2 * HOUR / STEP) + 0.05**2
        slopes = self._slopes(lambda logs: self.responses(frequencies, logs)[1]) / gain
        return SAMPLES * np.einsum("iw,jw->wij", slopes / noise, slopes.conj()).real

    def error(self, frequencies, powers):
        information = self.known + np.tensordot(powers, self.information(frequencies), 1)
        return (self.wanted @ np.linalg.solve(information, self.wanted)) ** 0.5

    def optimum(self, power):
        """The powers on `GRID` with the least error, by the multiplicative algorithm."""
        each, powers = self.information(GRID), np.full(len(GRID), power / len(GRID))
        for _ in range(3000):
            pull = np.linalg.solve(self.known + np.tensordot(powers, each, 1), self.wanted)
            powers *= np.sqrt(each @ pull @ pull)
            powers *= power / powers.sum()
        return powers

    def _log_rise(self, logs):
        gain = self.responses(2 * np.pi * np.fft.rfftfreq(2**14), logs)[1]
        return np.log(np.fft.irfft(gain)[: round(8 * HOUR / STEP) + 1].sum())

    def _slopes(self, function):
        steps = 1e-5 * np.eye(5)
        return np.array([function(self.logs + s) - function(self.logs - s) for s in steps]) / 2e-5


def power_for(error, wanted):
    """The power at which a function that falls with it comes down to `wanted`, by bisection."""
    low, high = 1e-3, 100.0
    while high > 1.002 * low:
        middle = (low * high) ** 0.5
        low, high = (middle, high) if error(middle) > wanted else (low, middle)
    return high


def prbs_spectra(fewest_bits):
    """The lines of each maximum-length sequence of the room that fits into the week."""
    for bits in range(fewest_bits, 10):
        for hold in range(1, SAMPLES // (2**bits - 1) + 1):
            levels = np.repeat(2.0 * max_len_seq(bits)[0] - 1, hold)
            powers = np.abs(np.fft.rfft(levels)[1:]) ** 2
            yield 2 * np.pi * np.fft.rfftfreq(len(levels))[1:], powers / powers.sum()


def designed(goal, hours, share):
    parameters = {"heat_loss": HEAT_LOSS, "time_constant": hours * HOUR}
    tables = {
        "sample_time": STEP,
        "model": {"structure": "building", "parameters": parameters},
        "goal": {"samples": SAMPLES, "accuracy": {goal: share}},
        "design": {"feedback": True, "comfort": [19.5, 23.5]},
        "heater": {"min": 0, "max": 4000},
    }
    return hil.design_experiment(tables)


def spectra(options):
    """The design is charged for all that its set point moves, and credited only with r."""
    for goal, hours, share in CASES:
        design, room = designed(goal, hours, share), Room(goal, hours)
        frequencies, powers = design.r.lines
        powers = powers * np.abs(room.responses(frequencies)[1]) ** 2
        error, plant = room.error(frequencies, powers), design.config.prior.plant
        drift = plant.paths["outdoor"].response(GRID)
        drift += plant.input.response(GRID) * design.K["outdoor"].response(GRID)
        density = np.abs(drift) ** 2 * design.config.weather["outdoor"].density(GRID)
        ours = powers.sum() + np.trapezoid(density, GRID) / np.pi
        least = power_for(lambda p, room=room: room.error(GRID, room.optimum(p)), error)
        name = f"{goal}, {hours} h"
        print(
            f"{name}: {ours**0.5:.2f} K rms gives a standard error of {error:.1%}. At 0.4 K the "
            f"optimum gives {room.error(GRID, room.optimum(0.16)):.1%}"
        )
        yield f"{name}: our power over the optimum's", round(ours / least, 3), "<=", 1.15
        for bits, target in ((5, 1.15 * (goal == "time_constant")), (2, 0)):
            shape = min(prbs_spectra(bits), key=lambda lines: room.error(lines[0], ours * lines[1]))
            prbs = power_for(lambda p, r=room, s=shape: r.error(s[0], p * s[1]), error)
            what = f"{name}: best PRBS of {2**bits - 1} levels or more, over ours"
            yield what, round(prbs / ours, 3), ">=", target


def weeks(options):
    for goal, hours, share in CASES + FURTHER:
        checked = hil.verify_design(
            designed(goal, hours, share), experiments=options.n, seed=options.seed, baselines=False
        )
        name, outcome = f"{goal} to {share:.0%}, {hours} h", checked.outcomes[0]
        print(f"{name}: 95% of the fits are within {outcome.goals[goal].bound:.1%}", flush=True)
        yield f"{name}: weeks that meet it, %", 100 * outcome.success_rate, ">=", 94


def main():
    parts = {"spectra": spectra, "weeks": weeks}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("-n", type=int, default=200, help="weeks for each goal")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    chosen = [parts[options.only]] if options.only else parts.values()
    report([row for part in chosen for row in part(options)])


if __name__ == "__main__":
    main()
