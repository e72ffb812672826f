"""From an experiment file to a design, by the method that it names."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace

from threadpoolctl import threadpool_limits

from hil.control.law import ControlLaw
from hil.data.experiment_file import ConfigSource, as_config
from hil.design import finite
from hil.design.baselines import BASELINES, baseline_law
from hil.design.cautions import cautions, notes
from hil.design.design import Design
from hil.design.feasibility import least_samples, refusal
from hil.design.horizon import forecast
from hil.design.monte_carlo import Progress
from hil.design.stationary import gain_uncertainty, stationary_moments
from hil.design.task import DesignTask
from hil.design.thermostat import discomfort
from hil.errors import InfeasibleError, InputError
from hil.model import Model
from hil.model.goals import FILTER
from hil.model.statespace import StateSpace

# G's standard error over G itself: at the first nothing is known, and at the second not its sign.
_UNIDENTIFIABLE, _VAGUE = 100.0, 0.5
_DELIVERED = 0.8  # of the stationary power; less shows that K has no time to build up
_STEP = 1.05  # on the cost and the length, after a length that failed the check
_LENGTHS = 6  # that are tried, which adds up to a third to the first


def design_experiment(
    config: ConfigSource,
    *,
    shortest: bool = False,
    cost: Callable[[Model], float] | None = None,
    progress: Progress | None = None,
) -> Design:
    """The cheapest u = K v + r that meets the file's goals. It raises `HilError` if none does.

    With `shortest`, the length is the least that the heater's range and the comfort band allow,
    and `design.config.goal.samples` tells it. `cost` gives what it costs to believe a model if the
    prior is the truth, and `goal.max_variance` then bounds that in place of the filter's excess.
    `progress` is given counts of simulated experiments.
    """
    config = as_config(config)
    config = config if cost is None else config.with_cost(cost)
    method = config.design.method
    with threadpool_limits(1):  # the matrices are small, and the result must not depend on cores
        task = DesignTask.of(config)
        if shortest:
            design = _shortest(task, progress)
        elif method in BASELINES:
            design = _baseline(task, progress)
        else:
            design = _finite(task, progress) if method == "finite" else _asymptotic(task)
        return replace(
            design,
            identifiable=design.identifiable and task.rooms[0].identifiable,
            warnings=(*design.warnings, *cautions(design, task)),
            notes=tuple(notes(design)),
        )


def _finite(task: DesignTask, progress: Progress | None) -> Design:
    try:
        return _try_finite(task, progress)
    except finite.NoLaw as failure:
        nearest = None
        if task.is_checked and task.weeks is not None:
            nearest = finite.nearest_plan(task, progress)
        elif not task.is_checked and [goal.name for goal in task.config.goals] == [FILTER]:
            nearest = finite.nearest_calculated(task)
        if nearest is None:
            raise refusal(failure.task, failure.tightness) from None
    asked = f"and the goal is {task.config.goal.confidence:.1%}"
    if task.is_checked:
        warning = (
            "This design is at the edge of what the recorded weather allows: it succeeded in "
            f"{nearest.success:.1%} of the simulated experiments, {asked}. The calmest weeks show "
            "too little, whatever the heater does. A longer experiment, or `hil run "
            "--until-confident`, is surer and takes less power."
        )
    else:
        warning = (
            "This design is at the edge of what a real room allows: its chance is "
            f"{nearest.success:.1%}, {asked}. A looser max_variance is surer, and moves the room "
            "less."
        )
    return replace(_designed(task, nearest), warnings=(warning,))


def _try_finite(task: DesignTask, progress: Progress | None) -> Design:
    config = task.config
    if config.goal.samples > finite.MAX_FINITE_SAMPLES:
        other = ', or use method = "asymptotic", which suits so long an experiment'
        raise InputError(
            f"A finite design takes up to {finite.MAX_FINITE_SAMPLES} samples. Lengthen "
            f"sample_time{other if task.is_checked else ': 10 min suits most rooms'}."
        )
    if not task.is_checked and config.goal.samples < task.fewest_samples:
        raise InfeasibleError(
            f"{config.length_advice(config.goal.samples)} is too short to fit this model. Raise "
            f"goal.samples to at least {task.fewest_samples}: a week suits most rooms."
        )
    if not (task.is_checked or task.feedback):
        _require_held(task)
    return _designed(task, finite.finite_plan(task, progress))


def _require_held(task: DesignTask) -> None:
    """A real room is not the prior, so not even the prior's filter may keep it in the band."""
    gains = {name: StateSpace.from_filter(each) for name, each in task.rooms[0].best.items()}
    if (share := discomfort(task, ControlLaw(gains))) > task.config.design.max_outside:
        raise InfeasibleError(
            f"Nothing holds the room, so it would leave the comfort band {share:.0%} of the time. "
            "Add feedback = true to [design]."
        )


def _designed(task: DesignTask, plan: finite.Plan) -> Design:
    return Design(
        task.config,
        "finite",
        plan.law,
        expected_success=plan.success,
        goals=plan.goals,
        moved_for=plan.moved_for,
        **asdict(forecast(plan.law, task.config, task.weeks)),
    )


def _shortest(task: DesignTask, progress: Progress | None) -> Design:
    config = task.config
    limited = math.isfinite(config.input_limits[0]) or config.design.comfort is not None
    if config.design.method != "finite" or not limited:
        raise InputError(
            'The shortest experiment needs method = "finite" and a limit: heater.min and '
            "heater.max with operating_point.input, or design.comfort."
        )
    samples, tightness = 0, _STEP
    for _ in range(_LENGTHS):
        if (least := least_samples(task, tightness)) is None:
            break
        samples = max(least, math.ceil(_STEP * samples))
        try:
            return _try_finite(task.with_goal(samples=samples), progress)
        except finite.NoLaw as failure:
            tightness = _STEP * max(tightness, failure.tightness)
    if not task.is_checked:
        raise refusal(task, 1.0)
    raise InfeasibleError(
        f"No experiment of up to {finite.MAX_FINITE_SAMPLES} samples meets the goal within the "
        "limits. Widen them, or loosen the goal."
    )


def _asymptotic(task: DesignTask) -> Design:
    config, rooms = task.config, list(task.rooms)
    if task.feedback:
        raise InputError(
            'method = "asymptotic" is the paper\'s open-loop design, and knows no comfort band to '
            'hold the room in. With feedback = true, use method = "finite".'
        )
    if not task.is_checked or config.design.periods:
        raise InputError(
            'method = "asymptotic" is the paper\'s design, and knows neither design.periods nor '
            'what a building\'s model leaves out. Use method = "finite".'
        )
    from hil.design.asymptotic import asymptotic_law  # cvxpy is slow to load

    law, warnings = asymptotic_law(config, rooms)
    input_power, output_power, information = stationary_moments(law, rooms[0])
    delivered = forecast(law, config, task.weeks)
    uncertainty = gain_uncertainty(information * config.goal.samples, rooms[0])
    if uncertainty > _UNIDENTIFIABLE:
        warnings.append(
            "The model cannot be fitted from this experiment: the input follows the weather so "
            'closely that their effects cannot be told apart. Use method = "finite".'
        )
    elif uncertainty > _VAGUE or delivered.input_power < _DELIVERED * input_power:
        warnings.append(
            "The experiment is too short for the asymptotic promise to hold: it delivers a power "
            f"of {delivered.input_power:.3g}, and finds G to about {uncertainty:.0%} at best. Use "
            'method = "finite", or check this design with `hil verify`.'
        )
    stationary = replace(delivered, input_power=input_power, output_power=output_power)
    return Design(
        config,
        "asymptotic",
        law,
        identifiable=uncertainty <= _UNIDENTIFIABLE,
        warnings=tuple(warnings),
        **asdict(stationary),
    )


def _baseline(task: DesignTask, progress: Progress | None) -> Design:
    config = task.config
    method, power = config.design.method, config.design.power
    if (
        power is None
        and method == "white"
        and config.design.kappa
        and not task.feedback
        and task.is_checked
    ):
        from hil.design.asymptotic import white_power

        power = white_power(config, list(task.rooms))
    power = power or _finite(task, progress).baseline_power
    law = baseline_law(method, power, config, task.feedback, task.weeks)
    return Design(config, method, law, **asdict(forecast(law, config, task.weeks)))
