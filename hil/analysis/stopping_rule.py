"""Whether a record is enough. A live run and the benchmark both ask here."""

from hil.analysis.fitting import fit_model
from hil.analysis.looks import Look, look_times, required_probability
from hil.config import Config
from hil.fit.covariance import estimate
from hil.fit.outliers import without_strays
from hil.fit.uncertainty import goal_probability
from hil.record import Record


def look_at(record: Record, config: Config) -> Look:
    """The look at a record whose length is one of `look_times`.

    A quick refit from the prior comes first. Only if that is sure enough is it checked by the whole
    of `hil fit`, whose filter is the one that the user will get.
    """
    goal = config.goal
    number = len(look_times(goal.samples, len(record))) + 1
    required = required_probability(goal.confidence, number)
    if config.prior.structure.allows_misfit:  # only the whole fit measures its allowance
        return Look(len(record), fit_model(record, config=config).probability or 0.0, required)
    model = estimate(config.prior, without_strays(record))
    probability = min(goal_probability(model, each, config.weather) for each in config.goals)
    if probability >= required:
        probability = fit_model(record, config=config, offset=True).probability or 0.0
    return Look(len(record), float(probability), required)
