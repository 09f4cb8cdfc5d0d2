"""Where in a sequence of trajectories the plant itself changed.

A change differs from a fault in that the trajectories on each side of it agree with each other,
and nearly all of them are predicted clearly worse by the model of the other side.
"""

import numpy as np

from ..core.arrays import Floats, diagonal
from ..core.fit import fit_many
from ..core.holdout import hold_out
from ..core.problem import Problem
from .flags import MIN_TRAJECTORIES

_CANDIDATES = 24
_CLEARLY_WORSE = 1.5  # As a ratio of mean squared errors.
_NEARLY_ALL = 0.8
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


def _errors(problem: Problem, moments: Floats, total: Floats) -> Floats:
    """Each trajectory's mean squared error, per state, under the model fitted to `total`."""
    layout, E = problem.layout, fit_many(problem, total[None]).residual_map[0]
    squares = layout.functional(E[:, :, None] * E[:, None, :])
    return np.asarray(moments @ squares.T / layout.steps(moments)[:, None])


def _weights(problem: Problem, moments: Floats) -> Floats:
    """Less for trajectories with large errors, so that a spike does not decide the place."""
    errors = _errors(problem, moments, moments.sum(axis=0))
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
    agreed = np.ones(problem.nx, dtype=bool)
    for own, other in ((before, after), (after, before)):
        at_home = hold_out(problem, own, np.ones(len(own), dtype=bool)).error
        abroad = _errors(problem, own, other.sum(axis=0))
        agreed &= (abroad > _CLEARLY_WORSE * at_home).mean(axis=0) >= _NEARLY_ALL
    return bool(agreed.any())
