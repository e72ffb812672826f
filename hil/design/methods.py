"""From an experiment file to a design, by the method that it names."""

import math
from dataclasses import asdict, replace

from threadpoolctl import threadpool_limits

from hil.config import Config
from hil.control.law import ControlLaw
from hil.design import finite
from hil.design.baselines import BASELINES, baseline_law
from hil.design.building.method import building_design
from hil.design.cautions import cautions
from hil.design.design import Design
from hil.design.feasibility import advice, least_samples
from hil.design.horizon import forecast
from hil.design.monte_carlo import Progress
from hil.design.stationary import gain_uncertainty, stationary_moments
from hil.design.task import DesignTask
from hil.errors import InfeasibleError, InputError
from hil.model.building import Building

# G's standard error over G itself: at the first nothing is known, and at the second not its sign.
_UNIDENTIFIABLE, _VAGUE = 100.0, 0.5
_DELIVERED = 0.8  # of the stationary power; less shows that K has no time to build up
_STEP = 1.05  # on the cost and the length, after a length that failed the check
_LENGTHS = 6  # that are tried, which adds up to a third to the first


def design_experiment(
    config: Config, *, shortest: bool = False, progress: Progress | None = None
) -> Design:
    """The cheapest u = K v + r that meets the file's goal. It raises `HilError` if none does.

    With `shortest`, the length is the least that the heater's range and the comfort band allow,
    and `design.config.goal.samples` tells it. `progress` is given counts of simulated experiments.
    """
    method = config.design.method
    with threadpool_limits(1):  # the matrices are small, and the result must not depend on cores
        if isinstance(config.prior.structure, Building):
            return building_design(config, shortest, progress)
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
    )


def _finite(task: DesignTask, progress: Progress | None) -> Design:
    try:
        return _try_finite(task, progress)
    except finite.NoLaw as failure:
        if task.weeks is None or (nearest := finite.nearest_law(task, progress)) is None:
            raise InfeasibleError(advice(failure.task, failure.tightness)) from None
    design, confidence = _checked(task, *nearest), task.config.goal.confidence
    warning = (
        "This design is at the edge of what the recorded weather allows: it succeeded in "
        f"{nearest[1]:.1%} of the simulated experiments, and the goal is {confidence:.1%}. The "
        "calmest weeks show too little, whatever the heater does. A longer experiment, or "
        "`hil run --until-confident`, is surer and takes less power."
    )
    return replace(design, warnings=(warning,))


def _try_finite(task: DesignTask, progress: Progress | None) -> Design:
    if task.config.goal.samples > finite.MAX_FINITE_SAMPLES:
        raise InputError(
            f"A finite design takes up to {finite.MAX_FINITE_SAMPLES} samples. Lengthen "
            'sample_time, or use method = "asymptotic", which suits so long an experiment.'
        )
    return _checked(task, *finite.finite_law(task, progress))


def _checked(task: DesignTask, law: ControlLaw, success: float) -> Design:
    expected = asdict(forecast(law, task.config, task.weeks))
    return Design(task.config, "finite", law, expected_success=success, **expected)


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
    raise InfeasibleError(
        f"No experiment of up to {finite.MAX_FINITE_SAMPLES} samples meets the goal within the "
        "limits. Widen them, or raise goal.max_variance."
    )


def _asymptotic(task: DesignTask) -> Design:
    config, rooms = task.config, list(task.rooms)
    if task.feedback:
        raise InputError(
            'method = "asymptotic" is the paper\'s open-loop design, and knows no comfort band to '
            'hold the room in. With feedback = true, use method = "finite".'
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
    if power is None and method == "white" and config.design.kappa and not task.feedback:
        from hil.design.asymptotic import white_power

        power = white_power(config, list(task.rooms))
    power = power or _finite(task, progress).baseline_power
    law = baseline_law(method, power, config, task.feedback, task.weeks)
    return Design(config, method, law, **asdict(forecast(law, config, task.weeks)))
