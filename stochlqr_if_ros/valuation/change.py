"""Where in a sequence of trajectories the plant itself changed.

A change differs from a fault in that the trajectories on each side of it agree with each other,
nearly all of them are predicted clearly worse by the other side's model, and no one model
serves both.
"""

import numpy as np

from ..core.arrays import Bools, Floats, diagonal
from ..core.fit import fit_many
from ..core.problem import Problem
from ..identification.holdout import hold_out
from .flags import MIN_TRAJECTORIES

_CANDIDATES = 24  # Places that are tried in each pass.
_CLEARLY_WORSE = 1.5  # As a ratio of mean squared errors.
_NEARLY_ALL = 0.8  # Leaves room for a few faulty trajectories on either side.
_JUDGES = 200  # Trajectories on each side, nearest the change, that are asked.


def find_changes(problem: Problem, moments: Floats, depth: int = 2) -> list[int]:
    """The rows with which a new regime starts."""
    if len(moments) < 2 * MIN_TRAJECTORIES or not depth:
        return []
    with np.errstate(all="ignore"):
        weighted = moments * _weights(problem, moments)[:, None]
        row = _best_split(problem, weighted)
        if not _sides_disagree(problem, weighted[:row][-_JUDGES:], weighted[row:][:_JUDGES]):
            return []
    earlier = find_changes(problem, moments[:row], depth - 1)
    return [*earlier, row, *(row + k for k in find_changes(problem, moments[row:], depth - 1))]


def _errors(problem: Problem, moments: Floats) -> Floats:
    """Each trajectory's mean squared error, per state, under the model fitted to all."""
    layout, E = problem.layout, fit_many(problem, moments.sum(axis=0)[None]).residual_map[0]
    squares = [moments @ layout.functional(np.outer(row, row)) for row in E]
    return np.asarray(np.transpose(squares) / layout.steps(moments)[:, None])


def _weights(problem: Problem, moments: Floats) -> Floats:
    """Less for trajectories with large errors, so that a spike does not decide the place."""
    errors = _errors(problem, moments)
    excess = np.nan_to_num(errors / np.median(errors, axis=0), nan=1.0).max(axis=1)
    weights = 1 / np.clip(excess, 1, 1e12)
    return np.asarray(weights / weights.max())


def _best_split(problem: Problem, moments: Floats) -> int:
    """Where two models leave the least error, found on finer and finer grids."""
    low, high = MIN_TRAJECTORIES, len(moments) - MIN_TRAJECTORIES
    while True:
        rows = np.unique(np.linspace(low, high, _CANDIDATES).round().astype(int))
        blocks = np.add.reduceat(moments, np.append(0, rows), axis=0)
        sides = np.cumsum(blocks[:-1], axis=0), np.cumsum(blocks[:0:-1], axis=0)[::-1]
        fits = [fit_many(problem, totals) for totals in sides]
        left_over = sum(diagonal(fit.W) * fit.steps[:, None] for fit in fits)
        scores = np.log(np.maximum(left_over, 1e-300)).sum(axis=1)
        best = int(np.argmin(np.nan_to_num(scores, nan=np.inf)))
        if len(rows) == high - low + 1:
            return int(rows[best])
        low, high = rows[max(best - 1, 0)], rows[min(best + 1, len(rows) - 1)]


def _sides_disagree(problem: Problem, before: Floats, after: Floats) -> bool:
    """Errors that mere extrapolation explains do not count: a new region is not a new plant."""
    both = np.vstack([before, after])
    is_new = np.arange(len(both)) >= len(before)
    old, new, pooled = (
        hold_out(problem, both, rows).noise for rows in (~is_new, is_new, np.ones_like(is_new))
    )

    def mostly_worse(errors: Floats, at_home: Floats, rows: Bools) -> Bools:
        return np.asarray((errors > _CLEARLY_WORSE * at_home)[rows].mean(axis=0) >= _NEARLY_ALL)

    each_fails_the_other = mostly_worse(new, old, ~is_new) & mostly_worse(old, new, is_new)
    one_model_fails = mostly_worse(pooled, old, ~is_new) | mostly_worse(pooled, new, is_new)
    return bool((each_fails_the_other & one_model_fails).any())
