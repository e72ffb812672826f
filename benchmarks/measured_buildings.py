"""Fits of two measured buildings, beside those that their publishers give.

The folder must hold armadillo_data_H2.csv (LOCIE, in locie/pySIP, MIT licence) and
darkgreybox_demo_data.csv (Csaba Zagoni, in czagoni/darkgreybox, MIT licence).
"""

import argparse
import sys
from pathlib import Path

from hil.analysis.fitting import fit_model
from hil.data.record import read_record
from hil.errors import HilError


def compared(what: str, ours: float, published: float, within: float | None = None) -> bool:
    off = ours / published - 1
    met = within is None or abs(off) <= within
    target = "no target" if within is None else f"target {within:.0%}"
    print(f"  {what:28} {ours:8.4g}, published {published:g}: {off:+.1%} ({target})", end="")
    print("" if met else "  MISSED")
    return met


def armadillo(folder: Path, weather: dict[str, str], model: str = "rc2") -> bool:
    path = folder / "armadillo_data_H2.csv"
    record = read_record(path, time="Time", input="P_hea", output="T_int", disturbances=weather)
    summary = fit_model(record, model).summary()
    print(f"Armadillo, {model} with {' and '.join(weather)}, beside pySIP's without sun")
    slow, fast, *_ = summary["time_constants"]
    return all(
        [
            compared("static gain, K/kW", 1000 * summary["static_gain"]["input"], 19.6, 0.15),
            compared("its standard error", 1000 * summary["static_gain_std"]["input"], 0.9),
            compared("slow time constant, h", slow / 3600, 79.7, 0.2),
            compared("fast time constant, h", fast / 3600, 0.81),
            compared("simulation fit, %", summary["simulation_fit"], 84),
        ]
    )


def darkgreybox(folder: Path) -> None:
    path = folder / "darkgreybox_demo_data.csv"
    record = read_record(path, input="Ph", output="Ti", disturbances={"outdoor": "Ta"})
    for name in ("rc1", "rc3", "building"):
        summary = fit_model(record.part(0, 672), name).summary()
        capacity = sum(each["value"] for key, each in summary["physical"].items() if key[0] == "C")
        print(
            f"DarkGreyBox's first 672 rows, {name} (simulation fit "
            f"{summary['simulation_fit']:.0f}%), beside its own 1R1C"
        )
        compared("static gain, K/kW", summary["static_gain"]["input"], 0.637)
        if capacity:
            compared("capacity, kWh/K", capacity / 3600, 448)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    try:
        met = [armadillo(folder, {"outdoor": "T_ext"} | sun) for sun in ({}, {"solar": "I_sol"})]
        armadillo(folder, {"outdoor": "T_ext"}, "building")  # shown, and not judged
        darkgreybox(folder)
    except HilError as error:
        parser.error(str(error))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
