"""Limits past which a command has no further effect. One that merely softens has none."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np

from ..core.arrays import Floats
from .trial import MOST_SIGNALS, Trial, regress

_TAILS = (0.005, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.45)  # Shares of the commands past a limit.
_KNOTS = (0.3, 0.55, 0.75)  # Quantiles of the commands past a bend, where it may stop.
_REACHES = (0.5, 0.15, 0.04, 0.01)  # Deviations of the command, within which a bend is sought.
_ROUNDS = 2  # Of fitting slopes and bends in turn, since a soft bend displaces the other.
_FLAT = 0.04  # A slope below this share of the one between the bends is no effect.
_ERRORS = 2.5  # Standard errors by which a slope may exceed that by chance.
_VAGUE = 0.15  # A slope that could be this steep is not shown to be flat.
_LEVELS = 8  # Different commands past a bend. A few levels of a step test show no curve.


def saturation(trial: Trial) -> tuple[Floats, Floats]:
    """The least and the most of each input that have an effect; infinite where all do."""
    settings, nx = trial.settings, len(trial.settings.states)
    limits = np.outer([-np.inf, np.inf], np.ones(len(settings.inputs)))
    for j in range(
        len(settings.inputs) if trial.is_usable and len(settings.names) <= MOST_SIGNALS else 0
    ):
        limits[:, j] = _limits_of(trial, j)
    low, high = np.sort(limits * settings.scale[nx:] + settings.offset[nx:], axis=0)
    return low, high


def _limits_of(trial: Trial, j: int) -> list[float]:
    """Find where the effect of input j bends, and then where past each bend it stops."""
    bends, endless = _bends(trial, j), [-np.inf, np.inf]
    if bends == endless or not bends[0] < bends[1]:
        return endless
    sides = [side for side in (0, 1) if np.isfinite(bends[side])]
    slopes = [0.0, 0.0]
    for _ in range(_ROUNDS):
        curve = _Curve(trial, j, bends)
        for side in sides:
            slopes[side] = float(curve.slopes(side, [bends[side]])[0][0])
        if max(slopes) <= _FLAT:
            break
        bends = _refined(trial, j, bends, [s if s > _FLAT else 0.0 for s in slopes])
    if not (bends[0] < bends[1] and trial.holds([j], _lost(curve.commands, bends, slopes))):
        return endless
    curve = _Curve(trial, j, bends)
    return [_stop(curve, side, bends[side]) if side in sides else endless[side] for side in (0, 1)]


def _lost(commands: Floats, bends: Sequence[float], slopes: Sequence[float]) -> Floats:
    """The part of each command that has no effect, given the slope past each bend."""
    below, above = ((1 - slopes[side]) * _past(commands, side, bends[side]) for side in (0, 1))
    return below + above


def _past(commands: Floats, side: int, limit: float) -> Floats:
    """The part of each command that lies below (side 0) or above (side 1) the limit."""
    return np.asarray((np.maximum if side else np.minimum)(commands - limit, 0.0))


class _Curve:
    """The effect of one input, as straight pieces. Slopes are shares of that between the bends."""

    def __init__(self, trial: Trial, j: int, bends: list[float]) -> None:
        self._trial, self._bends, self._columns = trial, bends, trial.columns([j])
        self.commands = trial.commands([j])

    def slopes(self, side: int, knots: list[float]) -> tuple[Floats, Floats]:
        """The slope from each knot outwards to the next, and its standard error."""
        trial, commands, lags = self._trial, self.commands, len(self._columns)
        past = [_past(commands, side, knot) for knot in knots]
        pieces = np.hstack([a - b for a, b in pairwise([*past, np.zeros_like(commands)])])
        known = np.hstack([trial.regressors, _past(commands, 1 - side, self._bends[1 - side])])
        known[:, self._columns] = commands.clip(self._bends[0], self._bends[1])
        every = np.hstack([known, pieces])
        fit = regress(every, trial.changes)
        noise = np.sqrt(np.mean((trial.changes - every @ fit) ** 2, axis=0) + trial.floor)
        # Each piece acts as the command between the bends does, but for one factor: its slope.
        both = np.hstack([pieces, trial.changes])
        pieces, changes = np.hsplit(both - known @ regress(known, both), [pieces.shape[1]])
        effects = pieces.reshape(len(pieces), -1, lags) @ (fit[self._columns] / noise)
        effects = effects.transpose(0, 2, 1).reshape(-1, len(knots))
        covariance = np.linalg.inv(effects.T @ effects + 1e-9 * np.eye(len(knots)))
        slopes = covariance @ effects.T @ (changes / noise).ravel()
        return slopes, np.sqrt(np.abs(covariance.diagonal()))


def _stop(curve: _Curve, side: int, bend: float) -> float:
    """The first knot past which the effect is flat, both next to it and on the whole."""
    sign = 1 if side else -1
    excess = np.abs(_past(curve.commands[:, 0], side, bend))
    if len(np.unique(excess[excess > 0])) < _LEVELS:
        return sign * np.inf
    reaches = np.unique([0.0, *np.quantile(excess[excess > 0], _KNOTS)])
    knots = [bend + sign * float(reach) for reach in reaches]
    for k, knot in enumerate(knots[:-1]):
        slope, error = (own[k] for own in curve.slopes(side, knots[: k + 1]))
        near, near_error = (own[k] for own in curve.slopes(side, knots[: k + 2]))
        if k:  # It has softened, so only a slope that is surely flat shows that it also stops.
            is_flat = abs(slope) + _ERRORS * error < _FLAT
        else:
            is_flat = abs(slope) < max(_FLAT, _ERRORS * error) and _ERRORS * error < _VAGUE
        if is_flat and near < _FLAT + _ERRORS * near_error:
            return knot
    return sign * np.inf


def _gain(
    trial: Trial, j: int, bends: Sequence[float], slopes: Sequence[float], side: int, bend: float
) -> float:
    """The trial's improvement, with the bend on one side moved to `bend`."""
    moved = [bends[0], bend] if side else [bend, bends[1]]
    return trial.improvement([j], _lost(trial.commands([j]), moved, slopes))


def _refined(trial: Trial, j: int, bends: list[float], slopes: Sequence[float]) -> list[float]:
    """The best bends near these, for those slopes past them."""
    bends, deviation = list(bends), float(np.std(trial.commands([j])))
    for reach, side in product(_REACHES, (0, 1)):
        if np.isfinite(bends[side]):
            nearby = bends[side] + reach * deviation * np.linspace(-1, 1, 7)
            bends[side] = max(nearby, key=partial(_gain, trial, j, bends, slopes, side))
    return bends


def _bends(trial: Trial, j: int) -> list[float]:
    """The limits with which clipping fits best; infinite where it does not help."""
    commands, bends, flat = trial.commands([j])[:, 0], [-np.inf, np.inf], (0.0, 0.0)
    for side, tails in enumerate((np.array(_TAILS), 1 - np.array(_TAILS))):
        grid = np.quantile(commands, tails)
        bends[side] = max(grid, key=partial(_gain, trial, j, bends, flat, side))
    if _gain(trial, j, bends, flat, 0, bends[0]) < trial.enough / 2:
        return [-np.inf, np.inf]
    bends = _refined(trial, j, bends, flat)
    for side, endless in enumerate((-np.inf, np.inf)):
        gain = partial(_gain, trial, j, bends, flat, side)
        if gain(bends[side]) - gain(endless) < trial.enough / 2:
            bends[side] = endless
    return bends
