"""Fits with a constant term and next to no ridge, and tests of what the data can tell."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.fit import Fit, least_squares
from ..core.lifting import delay_map, step_responses
from ..core.moments import Layout
from ..core.prior import NO_PRIOR, Prior, tuned_prior
from ..core.problem import Problem
from .arx import ArxModel
from .grouping import GroupedMoments

_FOLDS = 5
_RIDGE = 1e-12  # Of each signal's variance: just enough for signals that are functions of others.
_ROUNDING = 1e-14  # Of its mean square, which is the precision of that variance.
_RETRIES = 100.0 ** np.arange(6)  # Factors on the ridge, tried until the fit succeeds.
_LEAST_NOISE = 1e-12  # Of a state's squared motion, so that noise-free logs have costs too.
_RESPONSE_STEPS = 8
_SETTLED = 0.1  # Of a step response: if the prior moves it less, the data have settled it.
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

    Where the data settle the response, a prior can only add bias, and under feedback a little of
    that topples a robot. Where they do not, as under a smooth command, it removes sheer noise.
    """
    prior = tuned_prior(layout, total, _centred(layout, total)[1])
    faded, free = (unbiased_fit(layout, total, own) for own in (prior, NO_PRIOR))
    return prior if responses_differ(faded, free) else NO_PRIOR


def responses_differ(fit: Fit, other: Fit) -> bool:
    """Whether two models answer a step of the commands, or of the terms, notably differently."""
    layout = fit.layout
    forces, steps = layout.nu + len(layout.terms), max(layout.history, _RESPONSE_STEPS)
    ours, theirs = (step_responses(layout.by_step(f.theta), forces, steps) for f in (fit, other))
    return not all(
        np.linalg.norm((theirs - ours)[..., part]) <= _SETTLED * np.linalg.norm(ours[..., part])
        for part in (slice(layout.nu), slice(layout.nu, None))
    )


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


def unbiased_model(
    problem: Problem, grouped: GroupedMoments, row: int = 0, prior: Prior = NO_PRIOR
) -> ArxModel:
    """The same for one row of `grouped`, linearised, with the weights and delay of `problem`."""
    layout = grouped.layout
    fit = unbiased_fit(layout, grouped.moments[row], prior)
    coefficients = fit.theta[:, : layout.linear]
    if delay := problem.delay - grouped.lead:
        coefficients = coefficients @ delay_map(layout.nx, layout.nu, layout.history, delay)
    return ArxModel(coefficients, fit.W, problem.Q, problem.R)


def input_novelty(grouped: GroupedMoments) -> Floats:
    """For each input, the share of its variance that all the rest of z leaves unexplained."""
    layout = grouped.layout
    covariance, ridge = _centred(layout, grouped.moments[0])
    inputs = slice(layout.nx, layout.nx + layout.nu)
    precision = np.linalg.solve(covariance + np.diag(ridge), np.eye(layout.one)[:, inputs])
    return np.abs(1 / (precision[inputs].diagonal() * covariance.diagonal()[inputs]))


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
