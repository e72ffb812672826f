"""How often finite designs keep their promise, in experiments that the design never saw.

Run it from the checkout as `python -m benchmarks.promise [PART ...]`, where a part is examples,
corners, family, feedback or weather. The last needs the measured records.
"""

import sys

import hil
from hil.config import parse_config
from hil.data.experiment_file import with_recorded_weather
from tests.cases import CORNERS, case
from tests.needs import MEASURED
from tests.offices import office
from tests.rooms import room

EXPERIMENTS, LEAST_RATE, ROOMS = 4000, 0.94, 24
FINITE = {"method": "finite"}


def show(label, config, most_power=float("inf"), **options):
    """Print each row of a verification, and return whether the design met its targets."""
    design = hil.design_experiment(config)
    result = hil.verify_design(design, experiments=EXPERIMENTS, **{"baselines": False} | options)
    for row in result.outcomes:
        low, high = row.interval
        print(
            f"{label:<34}{row.input:<8}power {row.input_power:<10.4g}"
            f"{row.success_rate:.1%} ({low:.1%}-{high:.1%})  {row.room}",
            flush=True,
        )
    print(f"{'':<34}designed power {design.input_power:.4g}", *design.warnings, sep="\n    ")
    rates = [row.success_rate for row in result.outcomes if row.input == "finite"]
    return design.input_power <= most_power and min(rates) >= LEAST_RATE


def examples():
    yield show("paper's house", case("paper-house", design=FINITE), 0.050, baselines=True)
    yield show("slow room", case("slow-room"), 0.145, baselines=True)
    for name in ("paper-house", "slow-room"):
        yield show(f"{name}, least output", case(name, design=FINITE | {"minimize": "output"}))


def corners():
    config = case("paper-house", design=FINITE, model={"ranges": CORNERS})
    yield show("paper's house ±20%", config, 0.15, corners=True)


def family():
    for number in range(ROOMS):
        yield show(f"room {number}", room(number))


def feedback():
    """The office held in a narrow band, with an exact prior and with a rough one."""
    held = {"design": {"comfort": [20.0, 23.0], "feedback": True}}
    held["operating_point"] = {"room": 21.5}
    yield show("office with feedback", office(**held), baselines=True)
    ranges = {"heat_loss": [28.0, 52.0]}
    yield show("the same, ±30%", office(**held, model={"ranges": ranges}), corners=True)


def weather():
    """The slow room, designed for real winter weeks and tried in them."""
    tables = case("slow-room").to_tables()
    bare = {"outdoor": {"path": tables["disturbances"]["outdoor"]["path"]}}
    for name in ("723170TYA.CSV", "smhi-opendata_Lund.csv"):
        print(name)
        given = tables | {"weather": {"file": name, "months": [12, 1, 2]}}
        for label, each in (("example's", given), ("record's", given | {"disturbances": bare})):
            config = parse_config(with_recorded_weather(each, MEASURED))
            yield show(f"  the {label} spectrum", config)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (examples, corners, family, feedback, weather)}
    met = [each for name in sys.argv[1:] or parts for each in parts[name]()]
    print(f"{sum(met)} of {len(met)} met their targets")
    sys.exit(not all(met))
