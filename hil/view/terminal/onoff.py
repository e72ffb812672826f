"""A validation's result, for the terminal."""

import sys

from hil.analysis.onoff.result import Validation, interval_text
from hil.durations import format_duration
from hil.journal import Run
from hil.units import difference_unit
from hil.view.terminal.text import wrapped


def describe(result: Validation, run: Run) -> str:
    block = format_duration(run.design.law.block * run.sample_time)
    rows = {
        "Readings": f"{result.samples_on} on and {result.samples_off} off, in blocks of {block}"
    }
    if result.rms_off is not None:
        unit = difference_unit(run.config.unit("room"))
        rows["Weather's effect"] = (
            f"{result.rms_off:.3g} {unit} rms with the filter off, {result.rms_on:.2g} with it on"
        )
    if result.long_run_interval[0] is not None:
        interval = interval_text(result.long_run_interval)
        rows["In the long run"] = f"{interval} removed, for the file's weather and no clipping"
    if result.clipped_share:
        rows["Clipped"] = f"{result.clipped_share:.1%} of the filter's commands; that is counted"
    damage = [note for note in result.notes if note.startswith("The run is damaged.")]
    lines = [*damage, result.conclusion, *(f"  {name:18}{text}" for name, text in rows.items())]
    if run.design.law.feedback:
        lines.append("Feedback held the room. The figures are for the filter alone, without it.")
    lines += [note for note in result.notes if note not in damage]
    if run.simulated:
        lines.append("This was a dry run, so it tells of the simulated room only.")
    if (state := run.state().name) != "finished":
        lines.append(f"The run is {state}, at {run.count()} of {run.planned_samples} samples.")
    elif result.verdict == "too short":
        lines.append("Validate again with more --samples, or in weather that changes more.")
    return "\n".join(wrapped(line, sys.stdout, 20 * line.startswith(" ")) for line in lines)
