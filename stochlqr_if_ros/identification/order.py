"""Which history to use: the shortest whose controller does well on the validation model."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.horizon import design_for
from ..core.problem import Problem
from ..errors import DataError, NotStabilizableError, SettingsError
from ..timeline.samples import Samples
from .grouping import GroupedSamples
from .validation_model import HISTORIES, ValidationModel

Key = TypeVar("Key")
_ENOUGH = 1.02  # A cost this near to the best is not worth a longer history.
_RESAMPLES, _LARGE = 7, 120  # Fewer past so many states.
_MOST_OPTIMISM = 1.0  # Of the cost.
_STAY, _SHORTEN = 1.05, 1.005  # The history in use gives way only to a clear reason.


@dataclass(frozen=True)
class Choice:
    history: int
    reason: str


def cost_on(
    validation: ValidationModel,
    problem: Problem,
    total: Floats | None = None,
    discount: float = 1.0,
) -> float:
    """The cost of the controller that `problem` gives from the same data, or from `total`."""
    if total is None:
        total = validation.grouped.total().narrowed(problem.history, 0).moments[0]
    try:
        controller = design_for(problem, total).controller
    except (DataError, NotStabilizableError):
        return np.inf
    return replace(validation.model, discount=discount).cost(controller)


def costs_on(
    validation: ValidationModel, problems: Mapping[Key, Problem]
) -> tuple[dict[Key, float], float]:
    """The cost of each problem, and the discount needed if an unreachable mode fails them all."""
    costs = {key: cost_on(validation, problem) for key, problem in problems.items()}
    if min(costs.values()) < np.inf or not validation.has_slow_mode:
        return costs, 1.0
    return {
        key: cost_on(validation, p, None, validation.slow) for key, p in problems.items()
    }, validation.slow


def _without_optimism(
    validation: ValidationModel, problem: Problem, cost: float, discount: float
) -> float:
    """Both models are fitted to the same data, so a high order looks better than it is.
    Resampling estimates that bias, and it is added to the cost."""
    totals = (
        validation.resampled(_RESAMPLES if problem.lifting.size < _LARGE else 3)
        .narrowed(problem.history, 0)
        .moments
    )
    moved = float(np.median([cost_on(validation, problem, total, discount) for total in totals]))
    return cost + 2 * max(min(moved - cost, _MOST_OPTIMISM * cost), 0)


def choose_history(
    validation: ValidationModel, problem: Problem, in_use: int | None = None
) -> Choice:
    least = int(problem.delay > 0)  # With none, K would be the paper's, which ignores the delay.
    most = max(min(validation.predictive, validation.history), least)
    problems = {}
    for history in (p for p in HISTORIES if least <= p <= most):
        with suppress(SettingsError):  # Past the limit on size.
            problems[history] = problem.but(history=history)
    if len(problems) < 2:
        return Choice(next(iter(problems), 0), "No longer history predicts held-out steps better.")
    costs, discount = costs_on(validation, problems)
    if (best := min(costs.values())) == np.inf:
        return Choice(max(costs), "It predicts best, though no history gives a sound controller.")
    chosen = min(p for p, cost in costs.items() if cost <= _ENOUGH * best)
    if not best:
        return Choice(chosen, "The shortest that leaves no error in these logs.")
    shortest = costs[min(costs)] / best
    fair: dict[int, float] = {}
    if any(costs[p] < (1 + 2 * _MOST_OPTIMISM) * best for p in costs if p < chosen):
        for history in (p for p in sorted(costs, reverse=True) if p <= chosen):
            if costs[history] < _ENOUGH * min(fair.values(), default=np.inf):
                fair[history] = _without_optimism(
                    validation, problems[history], costs[history], discount
                )
        chosen = min(p for p, cost in fair.items() if cost <= _ENOUGH * min(fair.values()))
    if in_use is not None and costs.get(in_use, np.inf) <= _STAY * costs[chosen]:
        chosen = chosen if chosen < in_use and costs[chosen] <= _SHORTEN * costs[in_use] else in_use
    outcome = "is unstable" if shortest == np.inf else f"costs {shortest - 1:.0%} more"
    reason = (
        "The shortest whose controller is within 2% of the best on a model of "
        f"{validation.history} steps."
    )
    if chosen > min(costs):
        reason += f" With {min(costs)}, it {outcome}."
    return Choice(chosen, reason)


def measured_history(
    samples: Mapping[int, Samples], problem: Problem, in_use: int | None = None
) -> int:
    """Choose the history; 0 if the samples are too few to tell."""
    with suppress(DataError), np.errstate(all="ignore"):
        if samples:
            return choose_history(
                ValidationModel(GroupedSamples(samples), problem), problem, in_use
            ).history
    return 0
