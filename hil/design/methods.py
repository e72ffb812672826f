"""From an experiment file to a design, by the method that it names."""

import math
from dataclasses import asdict, replace

from threadpoolctl import threadpool_limits

from hil.config import Config
from hil.design import finite
from hil.design.baselines import BASELINES, baseline_law
from hil.design.design import Design
from hil.design.feasibility import advice, least_samples
from hil.design.horizon import forecast
from hil.design.monte_carlo import Progress
from hil.design.scenarios import scenarios
from hil.design.sensitivity import Sensitivity
from hil.design.stationary import gain_uncertainty, stationary_moments
from hil.errors import InfeasibleError, InputError

_UNIDENTIFIABLE = 100.0  # G's standard error over G itself
_VAGUE = 0.5


def design_experiment(
    config: Config, *, shortest: bool = False, progress: Progress | None = None
) -> Design:
    """The cheapest u = K v + r that meets the file's goal. It raises `HilError` if none does.

    With `shortest`, the length is the least that the heater's range and the comfort band allow,
    and `design.config.goal.samples` tells it. `progress` is given counts of simulated experiments.
    """
    method = config.design.method
    with threadpool_limits(1):  # the matrices are small, and the result must not depend on cores
        rooms = [Sensitivity(model, config.weather) for model in scenarios(config.prior)]
        if shortest:
            design = _shortest(config, rooms, progress)
        elif method in BASELINES:
            design = _baseline(config, rooms, progress)
        else:
            design = (
                _finite(config, rooms, progress)
                if method == "finite"
                else _asymptotic(config, rooms)
            )
    return _with_warnings(design, rooms[0])


def _finite(config: Config, rooms: list[Sensitivity], progress: Progress | None) -> Design:
    try:
        return _try_finite(config, rooms, progress)
    except finite.NoLaw as failure:
        raise InfeasibleError(advice(config, failure.scenarios, failure.tightness)) from None


def _try_finite(config: Config, rooms: list[Sensitivity], progress: Progress | None) -> Design:
    if config.goal.samples > finite.MAX_FINITE_SAMPLES:
        raise InputError(
            f"A finite design takes up to {finite.MAX_FINITE_SAMPLES} samples. Lengthen "
            'sample_time, or use method = "asymptotic", which suits so long an experiment.'
        )
    law, success = finite.finite_law(config, rooms, progress)
    return Design(config, "finite", law, expected_success=success, **asdict(forecast(law, config)))


def _shortest(config: Config, rooms: list[Sensitivity], progress: Progress | None) -> Design:
    limited = math.isfinite(config.input_limits[0]) or config.design.comfort is not None
    if config.design.method != "finite" or not limited:
        raise InputError(
            'The shortest experiment needs method = "finite" and a limit: heater.min and '
            "heater.max with operating_point.input, or design.comfort."
        )
    samples, tightness = 0, 1.05
    for _ in range(6):
        if (least := least_samples(config, rooms, tightness)) is None:
            break
        samples = max(least, math.ceil(1.05 * samples))
        try:
            return _try_finite(config.with_goal(samples=samples), rooms, progress)
        except finite.NoLaw as failure:
            tightness = 1.05 * max(tightness, failure.tightness)
    raise InfeasibleError(
        f"No experiment of up to {finite.MAX_FINITE_SAMPLES} samples meets the goal within the "
        "limits. Widen them, or raise goal.max_variance."
    )


def _asymptotic(config: Config, rooms: list[Sensitivity]) -> Design:
    from hil.design.asymptotic import asymptotic_law  # cvxpy is slow to load

    law, warnings = asymptotic_law(config, rooms)
    input_power, output_power, information = stationary_moments(law, rooms[0])
    delivered = forecast(law, config)
    uncertainty = gain_uncertainty(information * config.goal.samples, rooms[0])
    if uncertainty > _UNIDENTIFIABLE:
        warnings.append(
            "The model cannot be fitted from this experiment: the input follows the weather so "
            'closely that their effects cannot be told apart. Use method = "finite".'
        )
    elif uncertainty > _VAGUE or delivered.input_power < 0.8 * input_power:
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


def _baseline(config: Config, rooms: list[Sensitivity], progress: Progress | None) -> Design:
    power = config.design.power
    if power is None and config.design.method == "white" and config.design.kappa:
        from hil.design.asymptotic import white_power

        power = white_power(config, rooms)
    power = power or _finite(config, rooms, progress).input_power
    law = baseline_law(config.design.method, power, config)
    return Design(config, config.design.method, law, **asdict(forecast(law, config)))


def _with_warnings(design: Design, nominal: Sensitivity) -> Design:
    """Add what any method can run into."""
    warnings, allowed = list(design.warnings), 1.1 * design.config.design.max_outside
    if not nominal.identifiable:
        warnings.append(
            "No experiment can fit this model: some of its parameters cannot be told apart. "
            "List one of them under model.fixed, or lower the model's order."
        )
    if design.clipped_share > allowed:
        warnings.append(f"The heater's range clips {design.clipped_share:.0%} of the samples.")
    if design.discomfort_share > allowed:
        warnings.append(
            f"The room is outside the comfort band {design.discomfort_share:.0%} of the time."
        )
    return replace(
        design, identifiable=design.identifiable and nominal.identifiable, warnings=tuple(warnings)
    )
