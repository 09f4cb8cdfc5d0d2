"""Fits with a constant term and next to no ridge, and tests of what the data can tell."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Floats, solve
from ..core.fit import Fit, least_squares
from ..core.lifting import Lifting, step_responses
from ..core.lyapunov import is_stable, root_of
from ..core.moments import Layout
from ..core.prior import NO_PRIOR, Prior, tuned_prior
from ..core.ties import NO_TIES, Ties, ties_in
from .grouping import GroupedMoments

_FOLDS = 5
_RIDGE = 1e-12  # Of each signal's variance: just enough for signals that are functions of others.
_ROUNDING = 1e-14  # Of its mean square, which is the precision of that variance.
_RETRIES = 100.0 ** np.arange(6)  # Factors on the ridge, tried until the fit succeeds.
_LEAST_NOISE = 1e-12  # Of a state's squared motion, so that noise-free logs have costs too.
_RESPONSE_STEPS = 8
_UNSTABLE = 1.002  # A pole this large is no mere drift.
_DRAWS = 6
_OPEN = 0.2  # A step response that is less certain than this is not settled by the data.
_PERFECT = 1e-8  # Likewise: smaller errors of prediction count as equal.


def _centred(layout: Layout, total: Floats) -> tuple[Floats, Floats]:
    """The covariance of z, and the ridge that makes it invertible."""
    one = layout.one
    mean = layout.unpack(total / layout.steps(total))
    covariance = mean[:one, :one] - np.outer(mean[one, :one], mean[one, :one])
    ridge = _RIDGE * np.abs(covariance.diagonal()) + _ROUNDING * mean.diagonal()[:one] + 1e-200
    return covariance, ridge


def needed_prior(layout: Layout, total: Floats) -> Prior:
    """The likeliest prior for one row of moments, if they leave the step response open.

    Where they do, as under a smooth command, it removes sheer noise. Elsewhere it can only add
    bias. An unstable robot never gets one, since a little bias is enough to topple it.
    """
    if not layout.history or not np.isfinite(total).all() or settles_response(layout, total):
        return NO_PRIOR
    return likeliest_prior(layout, total)


def likeliest_prior(layout: Layout, total: Floats) -> Prior:
    prior = tuned_prior(layout, total, _centred(layout, total)[1])
    if prior.input >= 1:  # It would only say that the commands do nothing.
        return NO_PRIOR
    lifting = Lifting(layout.nx, layout.nu, layout.history)
    A = lifting.dynamics(unbiased_fit(layout, total, prior).theta[:, : layout.linear])[0]
    return prior if is_stable(A / _UNSTABLE) else NO_PRIOR


def settles_response(layout: Layout, total: Floats) -> bool:
    """Whether models as far from the fit as its own errors may be all answer a step alike."""
    covariance, ridge = _centred(layout, total)
    factor, failed = lapack.dpotrf(covariance + np.diag(ridge), lower=True)
    if failed:
        return False
    fit = unbiased_fit(layout, total)
    draws = np.random.default_rng(0).normal(size=(layout.one, _DRAWS * layout.nx))
    errors = lapack.dtrtrs(factor, draws, lower=True, trans=1)[0].T / np.sqrt(fit.steps)
    others = fit.theta[:, : layout.one] + root_of(fit.W) @ errors.reshape(_DRAWS, layout.nx, -1)
    ties = ties_in(layout, total)  # What tied inputs do apart is open, but never asked.
    ours, others = (ties.projected(theta, layout) for theta in (fit.theta, others))
    return response_gap(layout, ours, others) <= _OPEN


def with_prior_redrawn(fit: Fit, prior: Prior, rng: np.random.Generator) -> Fit:
    """The fit under a prior whose centre is drawn from that prior.

    Resampling the data shows no doubt about what only the prior decided. This adds that doubt.
    """
    layout, ridges = fit.layout, prior.ridges(fit.layout)
    if not ridges.any():
        return fit
    pulls = np.zeros((len(fit.gram), layout.nx))
    pulls[: layout.one] = np.sqrt(ridges / fit.steps)[:, None] * rng.normal(
        size=(layout.one, layout.nx)
    )
    return replace(fit, theta=fit.theta + root_of(fit.W) @ solve(fit.gram, pulls).T)


def response_gap(layout: Layout, theta: Floats, others: Floats) -> float:
    """How far a stack of models answer a step from how `theta` does, over that answer's size.

    It is the larger of the gaps for the commands and for the terms, and NaN counts as infinite.
    """
    forces, steps = layout.nu + len(layout.terms), max(layout.history, _RESPONSE_STEPS)
    ours = step_responses(layout.by_step(theta), forces, steps)
    theirs = np.array([step_responses(layout.by_step(other), forces, steps) for other in others])
    parts = [slice(layout.nu), slice(layout.nu, None)] if layout.terms else [slice(None)]
    gaps = [
        np.mean((theirs - ours)[..., part] ** 2) / (np.mean(ours[..., part] ** 2) + 1e-300)
        for part in parts
    ]
    return float(np.sqrt(np.nan_to_num(np.max(gaps), nan=np.inf)))


def unbiased_fit(layout: Layout, total: Floats, prior: Prior = NO_PRIOR) -> Fit:
    """Fit one row of moments with a constant term, and next to no ridge beyond the `prior`."""
    ridge, fading = _centred(layout, total)[1], prior.ridges(layout)
    for factor in _RETRIES:
        penalty = factor * ridge + fading
        fit = least_squares(layout, total, penalty, constant=True, shrinks_state=False)
        if not np.isnan(fit.theta).any():
            break
    motion = layout.squares(total)[layout.change] / fit.steps
    return replace(fit, W=fit.W + np.diag(_LEAST_NOISE * motion))


def input_novelty(grouped: GroupedMoments, ties: Ties = NO_TIES) -> Floats:
    """For each input, the share of its variance that all the rest of z leaves unexplained.

    Inputs with `ties` count as one, and have their leader's share.
    """
    layout = grouped.layout
    covariance, ridge = _centred(layout, grouped.moments[0])
    inputs = slice(layout.nx, layout.nx + layout.nu)
    is_free = ~np.isin(layout.signals - layout.nx, ties.followers)
    apart = covariance * np.outer(is_free, is_free) + np.diag(ridge)
    precision = np.linalg.solve(apart, np.eye(layout.one)[:, inputs])
    shares = np.abs(1 / (precision[inputs].diagonal() * covariance.diagonal()[inputs]))
    for tie in ties.each:
        shares[tie.follower] = shares[tie.leader]
    return np.asarray(shares)


def commands_matter(grouped: GroupedMoments) -> bool:
    """Test by likelihood ratio whether the commands help to predict any state."""
    layout, total = grouped.layout, grouped.moments[0]
    rounding = 1e-9 * layout.squares(total)[layout.change] / layout.steps(total) + 1e-300
    with_them, without = (
        np.maximum(unbiased_fit(layout, moments).W.diagonal(), rounding)
        for moments in (total, total * layout.only(~layout.is_input))
    )
    # Laurent and Massart's bound on the tail of chi-square, at a chance of exp(-rarity).
    freedom = np.count_nonzero(layout.is_input)
    rarity = 3 + np.log(layout.nx)
    chance = freedom + 2 * np.sqrt(freedom * rarity) + 2 * rarity
    return bool((layout.steps(total) - layout.one) * np.log(without / with_them).max() > chance)


def in_folds(grouped: GroupedMoments) -> GroupedMoments:
    """Deal the groups into folds for cross-validation."""
    count = len(grouped.moments)
    member = np.arange(count) % _FOLDS == np.arange(min(_FOLDS, count))[:, None]
    return grouped.summed(member.astype(float))


def held_out_error(folds: GroupedMoments) -> float:
    """The mean over the states of the log of the squared error, each fold held out in turn.

    A log-determinant would be misled by a state that is a function of the others.
    """
    layout = folds.layout
    squares = np.zeros(layout.nx)
    for row, own in enumerate(folds.moments):
        E = unbiased_fit(layout, np.delete(folds.moments, row, axis=0).sum(axis=0)).residual_map
        squares += ((E @ layout.unpack(own)) * E).sum(axis=1)
    motion = layout.squares(folds.moments.sum(axis=0))[layout.change]
    error = np.log(np.maximum(squares, 0) + _PERFECT * motion + 1e-300).mean()
    return float(np.nan_to_num(error, nan=np.inf))
