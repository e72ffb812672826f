"""How often the 95% intervals of `hil fit` hold the truth, over simulated experiments."""

import argparse
import sys
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import lfilter

from hil.analysis.fitting import fit_model
from hil.model import Model
from hil.model.network import Network
from hil.model.polynomial import Polynomials, Template
from hil.record import Record
from tests.responses import room_of

TARGET = (0.92, 0.98)
SAMPLES, WARM_UP = 1000, 2000


def room(k1: float, k2: float, b: float) -> Model:
    den = (1.0, "b")
    structure = Polynomials(Template((0.0, "k1"), den), {"outdoor": Template((0.0, "k2"), den)})
    return Model(structure, {"k1": k1, "k2": k2, "b": b}, 1.0, 600.0)


HOUSE, SLOW = room(1.0, 0.3, -0.5), room(0.02, 0.006, -0.98)
BOX_JENKINS = replace(
    SLOW,
    structure=replace(SLOW.structure, noise=Template((1.0, "c"), (1.0, "d"))),
    parameters={**SLOW.parameters, "c": 0.4, "d": -0.9},
)
RC2 = Model(
    Network("rc2", ("outdoor",)),
    {"heat_loss": 1.0, "time_constant": 36000.0, "room_share": 0.1, "inner_share": 0.3},
    1.0,
    600.0,
)
WANDERING = replace(
    RC2,
    structure=replace(RC2.structure, noisy=("room",)),
    parameters={**RC2.parameters, "room_noise": 6.0},
)
KALMAN = WANDERING.plant.noise
# The model that is true and is fitted, the weather's pole, the noise's filter, and the share of
# the readings that is lost. BOX_JENKINS and WANDERING model their noise; the rest do not.
CASES = {
    "house, white": (HOUSE, 0.0, [1], [1], 0),
    "house, lag-one 0.9": (HOUSE, 0.0, [1], [1, -0.9], 0),
    "slow room, white": (SLOW, 0.99, [1], [1], 0),
    "slow room, lag-one 0.9": (SLOW, 0.99, [1], [1, -0.9], 0),
    "slow room, lag-one 0.98": (SLOW, 0.99, [1], [1, -0.98], 0),
    "slow room, drift under white": (SLOW, 0.99, [1, -0.75], [1, -0.95], 0),
    "slow room, 0.9, 20% lost": (SLOW, 0.99, [1], [1, -0.9], 0.2),
    "slow room, Box-Jenkins": (BOX_JENKINS, 0.99, [1, 0.4], [1, -0.9], 0),
    "rc2, lag-one 0.9": (RC2, 0.99, [1], [1, -0.9], 0),
    "rc2, process noise": (WANDERING, 0.99, KALMAN.num, KALMAN.den, 0),
}


def covered(case: str, seed: int) -> list[bool]:
    truth, pole, num, den, lost = CASES[case]
    random, length = np.random.default_rng(seed), SAMPLES + WARM_UP
    weather = 3 * lfilter([(1 - pole**2) ** 0.5], [1, -pole], random.standard_normal(length))
    heater = 2 * np.repeat(random.choice([-1.0, 1.0], length // 25), 25)
    noise = lfilter(num, den, random.standard_normal(length))
    output = room_of(truth.plant, heater, {"outdoor": weather}) + 0.2 * noise / noise.std() + 20
    output[random.random(length) < lost] = np.nan
    record = Record(600.0, heater, output, {"outdoor": weather}).part(WARM_UP, length)
    start = truth.with_values({name: 0.8 * value for name, value in truth.parameters.items()})
    fitted = fit_model(record, start, offset=True).model
    errors = np.array([fitted.parameters[name] - truth.parameters[name] for name in truth.free])
    return list(np.abs(errors) <= 1.96 * np.sqrt(np.diag(fitted.covariance)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=500)
    count = parser.parse_args().experiments
    print(f"Coverage over {count} experiments; the target is {TARGET[0]:.0%} to {TARGET[1]:.0%}")
    missed = False
    for case, (truth, *_) in CASES.items():
        shares = np.mean(
            Parallel(-1)(delayed(covered)(case, seed) for seed in range(count)), axis=0
        )
        named = dict(zip(truth.free, shares, strict=True))
        # A ratio of two variances has a skewed error, which no value ± 1.96 std describes.
        ratios = [name for name in named if name.endswith("_noise")]
        met = all(TARGET[0] <= named[name] <= TARGET[1] for name in named.keys() - ratios)
        missed |= not met
        each = ", ".join(
            f"{name} {share:.1%}{' (a variance ratio, not judged)' if name in ratios else ''}"
            for name, share in named.items()
        )
        print(f"{case:30} {each}{'' if met else '  MISSED'}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
