"""Which change of setting would mend a poor gain, found by trying each on the validation model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..control.synthesis import Synthesis
from ..core.problem import Problem
from ..identification.order import cost_on, problems_by_history
from .decide import COSTLY
from .measurement import Measurement
from .validator import Validator

_NEAR_BEST = 2.0  # Times the best cost: a gain within this does well.
_TRIED = 16  # Resamples, on all of which the plain regulator must hold.
_CLEARLY = 0.9  # Of the cost, that a change must leave at most.
_LOWER_RIDGE = 1e-4  # The factor that is tried; `init` searches as wide a range.


def remedy_for(
    validator: Validator, measured: Measurement, own: Synthesis | None, controller_cost: float
) -> str:
    """Name the first change that does well, and is not in force already.

    `own` is the synthesis of the gain, if it is ours. `controller_cost` is that of the
    controller with memory, if the gain is K and that controller passed; else infinite.
    """
    if own is None:
        return (
            "use our controller" if measured.cost == np.inf else validator.grounds.recording_remedy
        )
    best = np.nan_to_num(validator.best_cost(measured.discount), nan=np.inf, posinf=1e300)
    is_poor = not measured.cost <= min(_NEAR_BEST * best, 1e299) or not measured.holds_on_longer
    if is_poor and controller_cost <= COSTLY * best:
        return "no static gain does well on this robot, so use the controller, which has memory"
    validation = validator.validation
    if own.tracking:
        models = validation.model, *validation.longer, *validator.resamples[:_TRIED]
        costs = [
            replace(m, discount=measured.discount).cost(own.gain) for m in validator.timed(models)
        ]
        if costs[0] <= min(_NEAR_BEST * best, 1e299) and np.isfinite(costs).all():
            return "the estimate of the load upsets it, so raise track_time, or clear track"
    if not is_poor:
        return validator.grounds.recording_remedy
    same = own.problem.but(history=min(own.problem.history, validation.history), discount=1.0)
    # Trials are of controllers, without the flagged trajectories, so they must beat such a one.
    unchanged = cost_on(validation, same, discount=measured.discount)
    if validator.with_flagged and unchanged <= min(
        _NEAR_BEST * best, _CLEARLY * measured.cost, 1e299
    ):
        return f"flagged trajectories bend the model, so {validator.grounds.quarantine_remedy}"
    for words, changed in validator.timed(_changes(validator, own.problem, same)):
        cost = cost_on(validation, changed, discount=measured.discount)
        if cost <= _NEAR_BEST * best and cost < _CLEARLY * min(measured.cost, unchanged):
            return words
    return validator.grounds.recording_remedy


def _changes(
    validator: Validator, problem: Problem, same: Problem
) -> Iterator[tuple[str, Problem]]:
    validation = validator.validation
    quarantine = validator.grounds.quarantine_remedy
    # Every trial leaves the flagged trajectories out, so each remedy must do so too.
    also = f", and {quarantine}" if validator.with_flagged else ""
    lower = float(f"{problem.ridge * _LOWER_RIDGE:.0e}")
    yield f"the ridge bends the model, so set ridge: {lower:g}{also}", same.but(ridge=lower)
    if not problem.constant:
        yield (
            f"the offsets are no equilibrium, so set constant: true{also}",
            same.but(constant=True),
        )
    for history, longer in problems_by_history(same, problem.history + 1).items():
        if history <= validation.history:
            cause = "the robot has more memory than the model, from noisy sensors, lag or delay"
            yield f"{cause}, so set history: {history}{also}", longer
