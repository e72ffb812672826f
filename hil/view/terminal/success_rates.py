"""The table that `hil verify` prints."""

import math

from hil.design.design import Design
from hil.design.success_rates import SuccessRates
from hil.notation import chance
from hil.units import difference_unit


def success_lines(result: SuccessRates, design: Design) -> list[str]:
    config, goal = design.config, design.config.goal
    weather = f", in {result.recorded_weeks} recorded weeks" if result.recorded_weeks else ""
    lines = [
        f"{config.name}: {result.experiments} simulated experiments a row{weather}.",
        f"The goal is a variance of at most {goal.max_variance:g}, "
        f"{chance(goal.confidence)} of the time.",
    ]
    if design.law.feedback and any(row.input != design.method for row in result.outcomes):
        lines.append(
            f"The baselines move the set point by {math.sqrt(design.baseline_power):.2g} "
            f"{difference_unit(config.unit('room'))} rms, under the same feedback."
        )
    lines += ["", "input       success  95% interval       power  clipped  discomfort  true room"]
    return lines + [
        f"{row.input:<11}{row.success_rate:>8.1%}  {row.interval[0]:>5.1%}-{row.interval[1]:<6.1%}"
        f"{row.input_power:>12.4g}{row.clipped_share:>9.1%}{row.discomfort_share:>12.1%}"
        f"  {row.room}"
        for row in result.outcomes
    ]
