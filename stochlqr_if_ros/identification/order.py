"""Which history to use: the shortest whose controller does well on the validation model."""

from collections.abc import Iterable, Mapping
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
_ROBUSTNESS_RESAMPLES = 12
_CLEARLY_FEWER = 2  # Failures; one fewer may be chance.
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
        total = _total(validation, problem.history)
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
    validation: ValidationModel, problems: Mapping[int, Problem], in_use: int | None = None
) -> Choice:
    """Choose among `problems`, given by history in rising order, by their controllers."""
    most = max(min(validation.predictive, validation.history), min(problems, default=0))
    usual = {p: problem for p, problem in problems.items() if p <= most and p in HISTORIES}
    return _cheapest(validation, usual or problems, in_use)


def most_robust(
    validation: ValidationModel, problems: Mapping[int, Problem], first: int
) -> Choice | None:
    """Another history whose controller holds on more resamples than that of `first`, if any does.

    The shortest history that is good on the validation model may sit on the edge of stability.
    """
    models = list(map(validation.linearised, validation.resampled_fits(_ROBUSTNESS_RESAMPLES)))
    discount = 1.0

    def failures(history: int, most: int) -> int:
        """Counted only until they exceed `most`."""
        try:
            controller = design_for(problems[history], _total(validation, history)).controller
        except (DataError, NotStabilizableError):
            return len(models)
        count = 0
        for model in models:
            count += not replace(model, discount=discount).is_held_by(controller)
            if count > most:
                break
        return count

    if (before := failures(first, len(models))) and validation.has_slow_mode:
        discount = validation.slow
        before = failures(first, len(models))
    best, least = first, before
    for history in (p for p in problems if p != first and p <= validation.history):
        if least and (count := failures(history, least - 1)) < least:
            best, least = history, count
    if before - least < _CLEARLY_FEWER:
        return None
    return Choice(
        best,
        f"Its controller holds on {len(models) - least} of {len(models)} resamples, and that of a "
        f"history of {first} on {len(models) - before}.",
    )


def problems_by_history(
    problem: Problem, least: int = 0, histories: Iterable[int] = HISTORIES
) -> dict[int, Problem]:
    """The same problem with each history from `least` on that the limit on size allows."""
    # With no history, K would be the paper's, which ignores the delay.
    least = max(least, problem.delay > 0, problem.terms.least_history)
    problems = {}
    for history in (p for p in histories if p >= least):
        with suppress(SettingsError):
            problems[history] = problem.but(history=history)
    return problems


def _total(validation: ValidationModel, history: int) -> Floats:
    return np.asarray(validation.grouped.total().narrowed(history, 0).moments[0])


def _cheapest(
    validation: ValidationModel, problems: Mapping[int, Problem], in_use: int | None
) -> Choice:
    """The shortest history whose controller costs as little on the validation model as any."""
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
    """Choose the history; the least if the samples are too few to tell."""
    with suppress(DataError), np.errstate(all="ignore"):
        if samples:
            validation = ValidationModel(GroupedSamples(samples), problem)
            return choose_history(validation, problems_by_history(problem), in_use).history
    return problem.terms.least_history


def holds_on_longer(validation: ValidationModel, problem: Problem) -> bool:
    """Whether the controller of `problem` also holds on the next longer validation model."""
    try:
        controller = design_for(problem, _total(validation, problem.history)).controller
    except (DataError, NotStabilizableError):
        return False
    return all(
        replace(model, discount=validation.slow).cost(controller) < np.inf
        for model in validation.longer[:1]
    )
