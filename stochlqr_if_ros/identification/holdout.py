"""Each trajectory against the model fitted without it. No Riccati equation is involved, so these
figures exist even when bad data leaves nothing to stabilise."""

from contextlib import suppress
from dataclasses import astuple, dataclass

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Bools, Floats, diagonal, inner, solve, transposed
from ..core.fit import fit_many, fit_one, gram_factor
from ..core.lifting import padded
from ..core.problem import Problem
from ..errors import DataError

_MANY, _SLIGHT = 1000, 0.02  # Trajectories, and a leverage whose eighth power is rounding error.
_ROUNDING = 1e-11
_DROWNED = 1e-4  # Of a row: a smaller remainder loses too many digits in a subtraction.
_WIDE = 24  # Regressors, past which a Cholesky factor for each beats a stack of solves.


@dataclass(frozen=True)
class Holdout:
    """A row per trajectory and a column per state."""

    error: Floats  # Mean squared error of predicting its steps.
    noise: Floats  # The same, less what the uncertainty of the others' model explains.
    mean_residual: Floats  # Scaled so that by chance it is as large as one error.
    cooks_distance: Floats  # How far it moves the others' predictions, squared, per leverage.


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
    if problem.history and problem.regressors > _WIDE:
        return _one_by_one(problem, moments, kept)
    if kept.sum() >= _MANY:
        with suppress(DataError):
            return _among_many(problem, moments, kept)
    return _stacked(problem, moments, kept)


def _stacked(problem: Problem, moments: Floats, kept: Bools) -> Holdout:
    layout, d = problem.layout, problem.regressors
    error, mean_residual, cooks_distance = np.empty((3, len(moments), problem.nx))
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
        cooks_distance[rows] = (shift * (rest @ shift)).sum(axis=-2)
        sums = scale * own[:, :d, layout.one, None]
        doubt = solve(rest, np.concatenate([mine, sums], -1))
        inflation[rows] = 1 + diagonal(doubt[..., :d]).sum(axis=-1) / steps
        mean_residual[rows] = (
            cross[..., layout.one] / np.sqrt(steps + inner(sums, doubt[..., d:]))[:, None]
        )
    return Holdout(
        error,
        error / inflation[:, None],
        mean_residual,
        cooks_distance / (leverage[:, None] + 1e-300),
    )


def _one_by_one(problem: Problem, moments: Floats, kept: Bools) -> Holdout:
    """The same, with one factorisation for each row."""
    layout, d = problem.layout, problem.regressors
    error, mean_residual, cooks_distance = np.full((3, len(moments), problem.nx), np.nan)
    inflation = np.ones(len(moments))
    total = kept.astype(float) @ moments
    whole, count = layout.unpack(total), layout.steps(total)
    joint = _inverse(whole[:d, :d] + count * problem.penalty)
    for row, packed in enumerate(moments):
        own, steps = layout.unpack(packed), layout.steps(packed)
        others, left = (whole - own, count - steps) if kept[row] else (whole, count)
        if kept[row] and (others.diagonal() < _DROWNED * own.diagonal()).any():
            others = layout.unpack((kept & (np.arange(len(kept)) != row)).astype(float) @ moments)
        rest, mine = others[:d, :d] + left * problem.penalty, own[:d, :d]
        apart = _inverse(rest) if kept[row] else joint
        both = joint if kept[row] else _inverse(rest + mine)
        target = others[:d, layout.change] - left * problem.penalty @ problem.standstill.T
        change = apart @ target
        change += apart @ (target - rest @ change)  # An inverse alone is not accurate enough.
        E = np.zeros((problem.nx, layout.width))
        E[:, :d], E[:, layout.change] = -change.T, np.eye(problem.nx)
        cross, sums = E @ own, own[:d, layout.one]
        shift = both @ cross[:, :d].T
        error[row] = (cross * E).sum(axis=1) / steps
        cooks_distance[row] = (shift * (rest @ shift)).sum(axis=0) / (np.vdot(both, mine) + 1e-300)
        inflation[row] += np.vdot(apart, mine) / steps
        mean_residual[row] = cross[:, layout.one] / np.sqrt(steps + sums @ apart @ sums)
    return Holdout(error, error / inflation[:, None], mean_residual, cooks_distance)


def _inverse(gram: Floats) -> Floats:
    factor, failed = lapack.dpotrf(gram, lower=True)
    if failed:
        return np.full(gram.shape, np.nan)
    lower = lapack.dpotri(factor, lower=True)[0]
    return np.asarray(lower + lower.T - np.diag(lower.diagonal()))


def _among_many(problem: Problem, moments: Floats, kept: Bools) -> Holdout:
    """The same, from the fit to all. Where a row hardly moves it, a short series inverts the Gram
    matrix without that row, in coordinates where the whole is the identity."""
    layout, d, nx = problem.layout, problem.regressors, problem.nx
    fit = fit_one(problem, kept.astype(float) @ moments)
    factor = gram_factor(fit.gram)
    white = solve(factor, np.eye(d)) / np.sqrt(fit.steps)
    ridge, shrinkage = white @ problem.penalty @ white.T, white @ problem.penalty @ fit.theta.T
    basis = np.vstack(
        [padded(white, layout.width), fit.residual_map, np.eye(layout.width)[layout.one]]
    )
    found, slight = np.empty((4, len(moments), nx)), np.empty(len(moments), dtype=bool)
    for rows in layout.batches(len(moments)):
        S, steps = (
            basis @ layout.unpack(moments[rows]) @ basis.T,
            layout.steps(moments[rows])[:, None],
        )
        mine, cross, sums = (
            np.ascontiguousarray(a) for a in (S[:, :d, :d], S[:, :d, d:-1], S[:, :d, -1:])
        )
        lost = steps[..., None] * ridge
        gone = mine + lost
        slight[rows] = diagonal(gone).sum(axis=1) < _SLIGHT
        apart, both = _inverse_near_identity(gone), _inverse_near_identity(lost)
        moved = apart @ (steps[..., None] * shrinkage - cross)
        left = cross - mine @ moved
        error = (diagonal(S)[:, d:-1] - (moved * (cross + left)).sum(axis=1)) / steps
        shift = both @ left
        cooks_distance = (shift * (shift - gone @ shift)).sum(axis=1) / (
            inner(both, mine)[:, None] + 1e-300
        )
        mean_residual = (S[:, -1, d:-1] - (moved * sums).sum(axis=1)) / np.sqrt(
            steps + inner(sums, apart @ sums)[:, None]
        )
        found[:, rows] = (
            error,
            error / (1 + inner(apart, mine)[:, None] / steps),
            mean_residual,
            cooks_distance,
        )
    if len(rest := np.flatnonzero(~(slight & kept))):
        bulk = (slight & kept).astype(float) @ moments
        held = _stacked(problem, np.vstack([moments[rest], bulk]), np.append(kept[rest], True))
        found[:, rest] = np.array(astuple(held))[:, :-1]
    return Holdout(*found)


def _inverse_near_identity(small: Floats) -> Floats:
    """Of I - small, for each semidefinite `small` whose trace is below _SLIGHT."""
    inverse = np.eye(small.shape[-1]) + small
    error = np.fmin(diagonal(small).sum(axis=-1).max(), _SLIGHT) ** 2
    while error > _ROUNDING:
        small, error = small @ small, error**2
        inverse = inverse + inverse @ small
    return inverse
