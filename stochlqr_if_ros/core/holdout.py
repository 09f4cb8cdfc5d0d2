"""Each trajectory against the model fitted without it. No Riccati equation is involved, so these
figures exist even when bad data leaves nothing to stabilise."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, diagonal, inner, solve, transposed
from .fit import fit_many
from .problem import Problem


@dataclass(frozen=True)
class Holdout:
    """A row per trajectory and a column per state."""

    error: Floats  # Mean squared error of predicting its steps.
    noise: Floats  # The same, less what the uncertainty of the others' model explains.
    bias: Floats  # Sum of those errors, scaled so that by chance it is as large as one of them.
    pull: Floats  # Squared error that adding it causes in the others' predictions, per leverage.


class Holdouts:
    """Remembers the last few, since the flags and the warnings ask for the same ones."""

    def __init__(self, problem: Problem, moments: Floats) -> None:
        self.problem, self.moments = problem, moments
        self._known: dict[bytes, Holdout] = {}

    def __call__(self, kept: Bools) -> Holdout:
        if (key := kept.tobytes()) not in self._known:
            if len(self._known) > 2:
                self._known.popitem()
            self._known[key] = hold_out(self.problem, self.moments, kept)
        return self._known[key]

    def part(self, first: int, last: int) -> "Holdouts":
        whole = last - first == len(self.moments)
        return self if whole else Holdouts(self.problem, self.moments[first:last])


def hold_out(problem: Problem, moments: Floats, kept: Bools) -> Holdout:
    """Compare every row of `moments` with the `kept` rows other than itself."""
    layout, d = problem.layout, problem.regressors
    error, bias, pull = np.empty((3, len(moments), problem.nx))
    leverage, inflation = np.empty((2, len(moments)))
    for rows, totals in layout.without_each(moments if kept.all() else moments * kept[:, None]):
        others = fit_many(problem, totals)
        own, steps = layout.unpack(moments[rows]), layout.steps(moments[rows])
        cross = others.residual_map @ own
        error[rows] = (cross * others.residual_map).sum(axis=-1) / steps[:, None]
        rest, mine = others.gram * others.steps[:, None, None], own[:, :d, :d]
        scale = diagonal(rest + mine)[..., None] ** -0.5
        rest, mine = rest * scale * transposed(scale), mine * scale * transposed(scale)
        solved = solve(rest + mine, np.concatenate([mine, scale * transposed(cross[..., :d])], -1))
        share, shift = solved[..., :d], solved[..., d:]
        leverage[rows] = diagonal(share).sum(axis=-1)
        pull[rows] = (shift * (rest @ shift)).sum(axis=-2)
        sums = scale * own[:, :d, layout.one, None]
        doubt = solve(rest, np.concatenate([mine, sums], -1))
        inflation[rows] = 1 + diagonal(doubt[..., :d]).sum(axis=-1) / steps
        bias[rows] = cross[..., layout.one] / np.sqrt(steps + inner(sums, doubt[..., d:]))[:, None]
    return Holdout(error, error / inflation[:, None], bias, pull / (leverage[:, None] + 1e-300))
