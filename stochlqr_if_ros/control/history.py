"""Which history to use: the shortest whose controller does as well on the witness as any."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.horizon import design_for
from ..core.problem import Problem
from ..errors import DataError, NotStabilizableError, SettingsError
from ..timeline.tape import Tape
from .evidence import Tapes
from .witness import HISTORIES, Witness

Key = TypeVar("Key")
_ENOUGH = 1.02
_RESAMPLES, _LARGE = 7, 120  # Fewer past so many states.
_MOST_FLATTERY = 1.0  # Of the cost.
_STAY, _SHORTEN = 1.05, 1.005  # The history in use gives way only to a clear reason.


@dataclass(frozen=True)
class Choice:
    history: int
    reason: str


def cost_on(
    witness: Witness, problem: Problem, total: Floats | None = None, discount: float = 1.0
) -> float:
    """Of the controller that `problem` gives from the same data, or from those in `total`."""
    if total is None:
        total = witness.evidence.total().narrowed(problem.history, 0).moments[0]
    try:
        controller = design_for(problem, total).controller
    except (DataError, NotStabilizableError):
        return np.inf
    return replace(witness.model, discount=discount).cost(controller)


def costs_on(witness: Witness, problems: Mapping[Key, Problem]) -> tuple[dict[Key, float], float]:
    """And the discount that they needed, if a mode that no input reaches fails them all."""
    costs = {key: cost_on(witness, problem) for key, problem in problems.items()}
    if min(costs.values()) < np.inf or not witness.has_slow_mode:
        return costs, 1.0
    return {
        key: cost_on(witness, p, None, witness.slow) for key, p in problems.items()
    }, witness.slow


def _without_flattery(witness: Witness, problem: Problem, cost: float, discount: float) -> float:
    """The witness shares the chance errors of the data, so it flatters a controller that exploits
    them, by as much as those errors truly cost. Controllers of resamples show how much that is."""
    totals = (
        witness.resampled(_RESAMPLES if problem.lifting.size < _LARGE else 3)
        .narrowed(problem.history, 0)
        .moments
    )
    moved = float(np.median([cost_on(witness, problem, total, discount) for total in totals]))
    return cost + 2 * max(min(moved - cost, _MOST_FLATTERY * cost), 0)


def choose_history(witness: Witness, problem: Problem, in_use: int | None = None) -> Choice:
    least = int(problem.delay > 0)  # With none, K would be the paper's, which ignores the delay.
    most = max(min(witness.predictive, witness.history), least)
    problems = {}
    for history in (p for p in HISTORIES if least <= p <= most):
        with suppress(SettingsError):  # Past the limit on size.
            problems[history] = problem.but(history=history)
    if len(problems) < 2:
        return Choice(next(iter(problems), 0), "No longer history predicts held-out steps better.")
    costs, discount = costs_on(witness, problems)
    if (best := min(costs.values())) == np.inf:
        return Choice(max(costs), "It predicts best, though no history gives a sound controller.")
    chosen = min(p for p, cost in costs.items() if cost <= _ENOUGH * best)
    if not best:
        return Choice(chosen, "The shortest that leaves no error in these logs.")
    shortest = costs[min(costs)] / best
    fair: dict[int, float] = {}
    if any(costs[p] < (1 + 2 * _MOST_FLATTERY) * best for p in costs if p < chosen):
        for history in (p for p in sorted(costs, reverse=True) if p <= chosen):
            if costs[history] < _ENOUGH * min(fair.values(), default=np.inf):
                fair[history] = _without_flattery(
                    witness, problems[history], costs[history], discount
                )
        chosen = min(p for p, cost in fair.items() if cost <= _ENOUGH * min(fair.values()))
    if in_use is not None and costs.get(in_use, np.inf) <= _STAY * costs[chosen]:
        chosen = chosen if chosen < in_use and costs[chosen] <= _SHORTEN * costs[in_use] else in_use
    outcome = "is unstable" if shortest == np.inf else f"costs {shortest - 1:.0%} more"
    return Choice(
        chosen,
        f"The shortest whose controller is within 2% of the best on a model of {witness.history} "
        "steps." + f" With {min(costs)}, it {outcome}." * (chosen > min(costs)),
    )


def measured_history(tapes: Mapping[int, Tape], problem: Problem, in_use: int | None = None) -> int:
    """0 if the samples are too few to tell."""
    with suppress(DataError), np.errstate(all="ignore"):
        if tapes:
            return choose_history(Witness(Tapes(tapes), problem), problem, in_use).history
    return 0
