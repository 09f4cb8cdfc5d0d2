"""How well a model predicts held-out samples over many steps, given only the logged commands.

One step ahead, "nothing changes" is nearly right and noise decides. Over as long as the robot takes
to move, the errors are those of its dynamics.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools, Floats, Ints, transposed
from ..core.moments import Layout
from ..core.prior import Prior
from ..core.terms import Term, Terms
from .runs import Stretch
from .unbiased import unbiased_fit

FOLDS = 4
CHECKPOINTS = 4  # Evenly spaced up to the horizon.
_PIECES = 12  # Few long runs are cut into about so many, so that each fold sees all kinds.
_STARTS = 64  # Of free runs, in each fold.
_FIT_STEPS = 16_000  # More would hardly change a comparison.
_DIVERGED = 1e3  # Scaled units. Past this a prediction is as wrong as can be.
_PERFECT = 1e-4  # Of the squared error of "nothing changes". Below 1%, errors count as equal.
_BLUR = 8  # A checkpoint is the mean over one in so many of the steps to its neighbours.


def free_runs(layout: Layout, theta: Floats, known: Floats, inputs: Floats) -> Floats:
    """Run a model, terms and all, from several starts at once. A stack of models has its own each.

    `known` is (starts, history + 1, nx), oldest first. `inputs` is (starts, history + steps, nu),
    from the same time on. Returns the (starts, steps, nx) states that follow the known ones.
    """
    nx, past, width, terms = layout.nx, layout.history, layout.nx + layout.nu, layout.terms
    z = np.zeros((*known.shape[:-2], inputs.shape[-2] + 1, width + len(terms)))
    z[..., : past + 1, :nx] = known
    z[..., :-1, nx:width] = inputs
    if terms:
        z[..., : past + 1, width:] = terms.along(known)[0]
    weights = np.zeros((*theta.shape[:-2], (past + 1) * z.shape[-1], nx))
    places = (past - layout.lags) * z.shape[-1] + layout.signals
    weights[..., places, :] = transposed(theta[..., : layout.one])
    constant = theta[..., layout.one :].sum(axis=-1)[..., None, :]
    signs = [(k, term) for k, term in enumerate(terms.each) if term.function == "sign"]
    for t in range(past, inputs.shape[-2]):
        after = z[..., t - past : t + 1, :].reshape(*z.shape[:-2], -1) @ weights + constant
        now, before = z[..., t, :nx], z[..., max(t - 1, 0), :nx]
        for k, term in signs:
            is_still = np.abs(terms.operand(term.operands[0], now, before)) <= term.dead_zone
            if is_still.any():
                on_lags = weights[..., width + k :: z.shape[-1], :]
                lags = z[..., t - past : t + 1, width + k]
                after = _with_static_friction(terms, term, is_still, now, after, lags, on_lags)
        z[..., t + 1, :nx] = after = after.clip(-_DIVERGED, _DIVERGED)
        if terms:
            z[..., t + 1, width:] = terms.regressors(after, now)
    return z[..., past + 1 :, :nx]


def _with_static_friction(
    terms: Terms,
    term: Term,
    is_still: Bools,
    now: Floats,
    after: Floats,
    lags: Floats,
    on_lags: Floats,
) -> Floats:
    """Correct the next states `after`, and the sign's `lags` in place, where a joint is still.

    Friction is then whatever holds the joint, and has been so; or else the joint breaks away.
    """
    operand, level = term.operands[0], terms.tangent(term)[0]
    free = after - (lags + level) @ on_lags
    speed = terms.operand(operand, free, now)
    braking = speed - terms.operand(operand, free + on_lags.sum(axis=-2, keepdims=True), now)
    is_held = is_still & (np.abs(speed) < braking)
    changed = lags.copy()
    changed[..., -1] = np.where(is_still, np.sign(speed) - level, lags[..., -1])
    changed[is_held] = (speed[is_held] / braking[is_held] - level)[:, None]
    after = after + (changed - lags) @ on_lags
    lags[...] = changed
    return after


@dataclass(frozen=True)
class Piece:
    """Some steps of a stretch, and the fold that they are held out in."""

    stretch: int
    first: int
    last: int
    fold: int


@dataclass(frozen=True)
class Errors:
    """Mean squared errors by fold, checkpoint and state."""

    model: Floats
    still: Floats  # Of predicting that nothing changes.

    @classmethod
    def none(cls, nx: int) -> "Errors":
        """Of a model that could not be tried."""
        return cls(np.full((1, CHECKPOINTS, nx), np.inf), np.ones((1, CHECKPOINTS, nx)))

    def by_state(self, folds: slice = slice(None)) -> Floats:
        """The log of the model's error over that of standing still, averaged over checkpoints."""
        model, still = self.model[folds].sum(axis=0), self.still[folds].sum(axis=0) + 1e-300
        return np.asarray(np.log(model / still + _PERFECT).mean(axis=0))

    @property
    def score(self) -> float:
        """Lower is better."""
        return float(np.nan_to_num(self.by_state().mean(), nan=np.inf))


class HeldOut:
    """Folds of some stretches, and the places in each from which models are run freely.

    Every model is asked about the same instants, whatever its period and its history.
    """

    def __init__(self, stretches: Sequence[Stretch], horizon: int, reach: int, unit: int) -> None:
        """Sizes are in steps of the log. No model may look back further than `reach`, and each
        one's step must divide `unit`. The horizon is rounded to suit."""
        lengths = [len(stretch) for stretch in stretches]
        self.spacing = max(horizon // (CHECKPOINTS * unit), 1) * unit
        self.horizon, self.reach = CHECKPOINTS * self.spacing, reach
        self.sizes = self.horizon, reach, unit
        blur = self.spacing // _BLUR
        size = max(sum(lengths) // _PIECES, 2 * self.horizon)
        self.pieces: list[Piece] = []
        for k, length in enumerate(lengths):
            count = 1 if len(lengths) >= FOLDS else max(length // size, 1)
            edges = [length * j // count // unit * unit for j in range(count)] + [length]
            for j in range(count):
                self.pieces.append(Piece(k, edges[j], edges[j + 1], len(self.pieces) % FOLDS))
        possible: dict[int, list[Ints]] = {}
        for piece in self.pieces:
            first = max(piece.first, -((stretches[piece.stretch].past - reach) // unit) * unit)
            if len(places := np.arange(first, piece.last - self.horizon - blur + 1, unit)):
                own = np.column_stack([np.full_like(places, piece.stretch), places])
                possible.setdefault(piece.fold, []).append(own)
        self._starts: dict[int, list[list[int]]] = {}  # The stretch and the step of each, by fold.
        for fold, parts in possible.items():
            every = np.vstack(parts)
            self._starts[fold] = every[np.arange(_STARTS) * len(every) // _STARTS].tolist()
        # The sensors' noise would hide the differences between models, so it is averaged out.
        around = self.spacing * np.arange(1, CHECKPOINTS + 1)[:, None] + np.arange(-blur, blur + 1)
        origins = [
            (stretches[k], stretches[k].past + at) for own in self._starts.values() for k, at in own
        ]
        shape = len(self._starts), _STARTS, -1, stretches[0].states.shape[1]
        if origins:
            self._logged = np.reshape(
                [s.states[at + around].mean(axis=1) for s, at in origins], shape
            )
            self._first = np.reshape([s.states[at] for s, at in origins], shape)

    @property
    def is_usable(self) -> bool:
        return len(self._starts) > 1

    def moments(self, layout: Layout, stretches: Sequence[Stretch], factor: int = 1) -> Floats:
        """A row for each fold. The stretches have one step for `factor` of the log's."""
        share = _FIT_STEPS * factor / sum(piece.last - piece.first for piece in self.pieces)
        parts: list[list[tuple[Floats, Floats]]] = [[] for _ in range(FOLDS)]
        for piece in self.pieces:
            first, last = piece.first // factor, piece.last // factor
            windows = 1 if share >= 1 else max(int(share * (last - first)) // 500, 1)
            length = int(min(share, 1) * (last - first) / windows)
            for start in (first + (last - first) * k // windows for k in range(windows)):
                own = stretches[piece.stretch].part(start, start + length, layout.history)
                parts[piece.fold].append(own)
        return np.array([layout.run_moments(own) for own in parts])

    def errors(
        self,
        layout: Layout,
        moments: Floats,
        prior: Prior,
        stretches: Sequence[Stretch],
        factor: int = 1,
    ) -> Errors:
        """Fit to all folds of `moments` but one, and run freely on that one, for each in turn."""
        past, steps, every = layout.history, self.horizon // factor, self.spacing // factor
        others = [np.delete(moments, fold, axis=0).sum(axis=0) for fold in self._starts]
        theta = np.array([unbiased_fit(layout, total, prior).theta for total in others])
        runs = [
            stretches[k].part(at // factor, at // factor + steps, past)
            for starts in self._starts.values()
            for k, at in starts
        ]
        states, inputs = (
            np.reshape(side, (len(theta), _STARTS, *side[0].shape))
            for side in zip(*runs, strict=True)
        )
        predicted = free_runs(layout, theta, states[:, :, : past + 1], inputs)
        return Errors(
            ((predicted[:, :, every - 1 :: every] - self._logged) ** 2).mean(axis=1),
            ((self._first - self._logged) ** 2).mean(axis=1),
        )
