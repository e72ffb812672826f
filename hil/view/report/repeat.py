"""What it takes to repeat a run: its two files, and the command."""

import json
from dataclasses import dataclass

from hil.config.write import to_toml
from hil.journal import Run
from hil.view.report.images import data_address


@dataclass(frozen=True)
class Repeat:
    command: str
    experiment: str  # as TOML
    downloads: dict[str, str]  # by file name, an address that holds the file


def repeat(run: Run) -> Repeat:
    experiment = to_toml(run.header["config"])
    version = run.design.version
    design = json.dumps({"format": "hil-design", "version": version, **run.header["design"]})
    words = ["hil run experiment.toml --design design.json", f"--seed {run.seed}"]
    if run.until_confident:
        words.append(f"--until-confident --max-samples {run.max_samples}")
    if run.simulated:
        words.append("--dry-run")
    elif not run.design.identifiable:
        words.append("--force")
    return Repeat(
        " ".join([*words, "--out again"]),
        experiment,
        {
            "experiment.toml": data_address(
                "application/toml", experiment.encode(errors="replace")
            ),
            "design.json": data_address("application/json", design.encode()),
        },
    )
