"""The witness: a model with a long history and next to no ridge, on which gains are judged.

A model always agrees with its own regulator. The witness shares its data, but not its bias.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Floats, symmetric
from ..core.fit import cholesky_solve
from ..core.influence import Design
from ..core.lifting import delay_map
from ..core.moments import Layout
from ..core.problem import MAX_HISTORY, Problem
from ..errors import DataError, NotStabilizableError, SettingsError
from .evidence import STEPS_PER_REGRESSOR, Evidence, Piece, Tapes, samples_of
from .loop import Model

HISTORIES = (0, 1, 2, 4, 8, 16, 32)
_LEAST_HISTORY = 8
_AMPLE, _SCANT = 60, (6, 3)  # Steps per regressor.
_USUAL_TAPS, _MOST_TAPS = 400, 640  # Time grows with their cube. The more only for a short history.
_MOST_LEAD = 4  # Steps of input.delay that the witness does not take on trust.
_FOLDS = 5
_CHOICE_STEPS, _WITNESS_STEPS = 1024, 2048  # Per group, unless the check asks for more.
_AS_GOOD = 0.001  # In the mean log error.
_RIDGE = 1e-12  # Of each signal's variance: just enough for signals that are functions of others.


def _factored(layout: Layout, total: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean of v v', the covariance of v, and the Cholesky factor of that of z."""
    one = layout.one
    mean = layout.unpack(total / layout.steps(total))
    centred = mean - np.outer(mean[one], mean[one])
    floor = _RIDGE * np.abs(centred.diagonal()[:one]) + 1e-14 * mean.diagonal()[:one] + 1e-200
    for attempt in 100.0 ** np.arange(6):
        factor, failed = lapack.dpotrf(centred[:one, :one] + np.diag(attempt * floor), lower=True)
        if not failed:
            break
    return mean, centred, factor


def input_novelty(evidence: Evidence) -> Floats:
    """For each input, the share of its variance that all the rest of z leaves unexplained."""
    layout = evidence.layout
    _, centred, factor = _factored(layout, evidence.moments[0])
    inputs = slice(layout.nx, layout.nx + layout.nu)
    precision = cholesky_solve(factor, np.eye(layout.one)[:, inputs])[inputs].diagonal()
    return np.asarray(1 / (precision * centred.diagonal()[inputs]))


def free_fit(layout: Layout, total: Floats) -> tuple[Floats, Floats]:
    """The map from v to the residual, and the residual's covariance, with a constant term."""
    one, (mean, centred, factor) = layout.one, _factored(layout, total)
    change = cholesky_solve(factor, centred[:one, layout.change]).T
    constant = mean[one, layout.change] - change @ mean[one, :one]
    E = np.hstack([-change, -constant[:, None], np.eye(layout.nx)])
    rounding = 1e-12 * mean.diagonal()[layout.change]  # So that noise-free logs have costs too.
    return E, symmetric(E @ mean @ E.T) + np.diag(rounding)


def commands_matter(evidence: Evidence) -> bool:
    """A likelihood-ratio test of whether they help to predict any state."""
    layout, total = evidence.layout, evidence.moments[0]
    places = np.arange(layout.width)
    kept = (places % (layout.nx + layout.nu) < layout.nx) | (places >= layout.one)
    rounding = 1e-9 * layout.squares(total)[layout.change] / layout.steps(total) + 1e-300
    with_them, without = (
        np.maximum(free_fit(layout, moments)[1].diagonal(), rounding)
        for moments in (total, total * layout.pack(np.outer(kept, kept).astype(float)))
    )
    # Laurent and Massart's bound on the tail of chi-square.
    freedom, rarity = np.count_nonzero(~kept), 3 + np.log(layout.nx)
    chance = freedom + 2 * np.sqrt(freedom * rarity) + 2 * rarity
    return bool((layout.steps(total) - layout.one) * np.log(without / with_them).max() > chance)


def free_model(problem: Problem, evidence: Evidence, row: int = 0) -> Model:
    """`problem` gives the weights and the delay."""
    layout = evidence.layout
    E, W = free_fit(layout, evidence.moments[row])
    taps = np.eye(layout.nx, layout.one) - E[:, : layout.one]
    if delay := problem.delay - evidence.lead:
        taps = taps @ delay_map(layout.nx, layout.nu, layout.history, delay)
    return Model(taps, W, problem.Q, problem.R)


def in_folds(evidence: Evidence) -> Evidence:
    count = len(evidence.moments)
    member = np.arange(count) % _FOLDS == np.arange(min(_FOLDS, count))[:, None]
    return evidence.summed(member.astype(float))


def held_out_error(folds: Evidence) -> float:
    """The mean over the states of the log of the mean squared error, each fold held out in turn.

    A log-determinant would be misled by a state that is a function of the others.
    """
    layout, squares = folds.layout, np.zeros(folds.layout.nx)
    for row, own in enumerate(folds.moments):
        E = free_fit(layout, np.delete(folds.moments, row, axis=0).sum(axis=0))[0]
        squares += ((E @ layout.unpack(own)) * E).sum(axis=1)
    motion = layout.squares(folds.moments.sum(axis=0))[layout.change]
    error = np.log(np.maximum(squares, 0) + 1e-8 * motion + 1e-300).mean()
    return float(np.nan_to_num(error, nan=np.inf))


def longest_supported(
    tapes: Tapes, wanted: int, lead: int = 0, per_regressor: int = STEPS_PER_REGRESSOR
) -> int:
    """The longest history up to `wanted` that the samples and the limit on size allow; else 0."""
    fitting = (
        history
        for history in (wanted, 48, 32, 24, 16, 12, 8, 6, 4, 2, 1)
        if history <= min(wanted, MAX_HISTORY)
        and (tapes.nx + tapes.nu) * (history + 1)
        <= (_USUAL_TAPS if history > _LEAST_HISTORY else _MOST_TAPS)
        and tapes.supports(history + abs(lead), per_regressor)
    )
    return next(fitting, 0)


class Witness:
    """Raises DataError if the samples are too few for any history."""

    def __init__(self, tapes: Tapes, problem: Problem, shift: int = 0, effort: int = 1) -> None:
        """It is twice as long as the history of `problem`, at least. The tapes' commands are yet
        to be delayed by `shift` steps, of the problem's delay."""
        self.tapes, self.problem, self._shift, self._effort = tapes, problem, shift, effort
        self._lead = min(int(problem.delay), _MOST_LEAD) if tapes.supports(4 * _MOST_LEAD) else 0
        longest = longest_supported(tapes, HISTORIES[-1], self._lead)
        tried = self._evidence(longest, _CHOICE_STEPS) if longest else None
        if tried is None or len(tried.moments) < 2:
            raise DataError(
                f"{tapes.lengths.sum()} steps are too few, or their trajectories too short, for a "
                "longer model to judge it on; record more"
            )
        self.folds = in_folds(tried)
        errors = {p: held_out_error(self.folds.narrowed(p, 0)) for p in HISTORIES if p <= longest}
        self.predictive = min(p for p in errors if errors[p] <= min(errors.values()) + _AS_GOOD)
        wanted = max(self._least_history(), 2 * self.predictive, 2 * problem.history)
        self.history = longest_supported(tapes, wanted, self._lead)
        self.evidence = self._evidence(self.history, _WITNESS_STEPS)
        self.model = free_model(problem, self.evidence.total())

    def _least_history(self) -> int:
        """Where few steps show no memory at all, a long witness would show only its own noise."""
        if self.predictive:
            return _LEAST_HISTORY
        return next((p for p in (_LEAST_HISTORY, 4, 2) if self.tapes.supports(p, _AMPLE)), 1)

    def _evidence(self, history: int, most_steps: int) -> Evidence:
        found = self.tapes.evidence(
            history + self._lead, self._lead - self._shift, most_steps * self._effort
        )
        return replace(found, lead=self._lead)

    @cached_property
    def longer(self) -> list[Model]:
        """Second opinions where few samples show memory, and may hide more of it: models that they
        barely support, which are noisier but less biased."""
        if not self.predictive:
            return []
        supported, *scant = (
            longest_supported(self.tapes, MAX_HISTORY, self._lead, per_regressor)
            for per_regressor in (STEPS_PER_REGRESSOR, *_SCANT)
        )
        return [
            free_model(self.problem, self._evidence(history, _WITNESS_STEPS).total())
            for history in sorted(set(scant))
            if history > supported
        ]

    @cached_property
    def share(self) -> float:
        """Of the steps, those that it was not thinned of."""
        groups = self.tapes.groups(_WITNESS_STEPS * self._effort)
        return float(
            sum(last - first for group in groups for _, first, last in group)
            / self.tapes.lengths.sum()
        )

    def samples(self, piece: Piece, history: int) -> tuple[Floats, Floats]:
        return samples_of(piece, history, -self._shift)

    def resampled(self, count: int) -> Evidence:
        """By Rubin's bootstrap: no group gets a weight of 0, so a rare manoeuvre is never lost."""
        shape = count, len(self.evidence.moments)
        return self.evidence.summed(np.random.default_rng(0).exponential(size=shape))

    def with_also(self, others: Tapes) -> Model:
        """The same model, fitted to some more trajectories as well."""
        own = self.evidence
        more = others.evidence(own.layout.history, own.lead, _WITNESS_STEPS).moments
        return free_model(
            self.problem, replace(own, moments=np.vstack([own.moments, more])).total()
        )

    @cached_property
    def slow(self) -> float:
        """The discount under which a mode that takes longer than a trajectory is as good as
        still."""
        return 1 - 1 / max(float(np.mean(self.tapes.lengths)), 400.0)

    def best_controller(self, history: int, discount: float = 1.0) -> Floats | None:
        """Of its own fit with that history. Where states are nearly functions of others, as out of
        an estimator, the Riccati equation is solvable only with the model's ridge."""
        evidence = self.evidence.total().narrowed(history, 0)
        model = self.model if history == self.history else free_model(self.problem, evidence)
        if (best := replace(model, discount=discount).best_controller()) is not None:
            return best
        with suppress(DataError, NotStabilizableError, SettingsError):
            ridged = self.problem.but(history=history, constant=True, discount=discount)
            return Design(ridged, evidence.moments[0]).controller
        return None

    @cached_property
    def has_slow_mode(self) -> bool:
        """Whether even the best controller leaves one, which shows that no input reaches it."""
        hurried = replace(self.model, discount=1 / self.slow)
        best = self.best_controller(self.history)
        return best is None or hurried.cost(best) == np.inf
