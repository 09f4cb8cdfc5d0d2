"""Whether an update can afford exact scores, from what they have cost before."""

import math
import time
from dataclasses import dataclass

from ..core.problem import Problem
from ..settings import Settings

_SECOND_OPINION = 2  # Measurements, before they may overrule the first guess.
_TRUSTED_SECONDS = 300.0  # A computer that was hot or short of memory may have recovered by then.


@dataclass(frozen=True)
class _Cost:
    seconds: float = math.inf  # The least seen for one trajectory.
    measurements: int = 0
    measured_at: float = -math.inf


class ExactBudget:
    def __init__(self) -> None:
        self._costs: dict[tuple[int, int], _Cost] = {}  # By the size of the problem.

    def affords(self, settings: Settings, problem: Problem, count: int) -> bool:
        if settings.exact != "auto":
            return settings.exact == "always"
        cost = self._costs.get(_size(problem), _Cost())
        is_recent = time.monotonic() - cost.measured_at < _TRUSTED_SECONDS
        each = cost.seconds
        if cost.measurements < _SECOND_OPINION or not is_recent:
            each = min(each, _first_guess(problem))
        return count * each <= settings.exact_budget

    def spent(self, problem: Problem, count: int, cpu_seconds: float) -> None:
        """Time on the clock would also count what other programs took."""
        cost = self._costs.get(_size(problem), _Cost())
        least = min(cost.seconds, cpu_seconds / count)
        self._costs[_size(problem)] = _Cost(least, cost.measurements + 1, time.monotonic())


def _size(problem: Problem) -> tuple[int, int]:
    return problem.history, problem.regressors


def _first_guess(problem: Problem) -> float:
    """Seconds for one trajectory, before any has been timed."""
    return float(5e-5 * max(1.0, problem.lifting.size / 6) ** (1.7 if problem.history else 2))
