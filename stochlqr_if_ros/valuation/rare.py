"""Rare is not bad: the others cannot contradict a trajectory on commands that they never had."""

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.fit import fit_many
from ..core.problem import Problem
from ..identification.dataset import Dataset
from ..identification.holdout import Holdouts
from ..timeline.samples import Samples

_MOST_CLEARED, _MOST_COMPARED = 50, 100  # Each has its samples read.
_MOST_STEPS = 200_000
_BEYOND = 0.5  # Of the range of the others' commands, or of their changes, by which one is new.
_ORDINARY, _ORDINARY_PEAK = 4.0, 64.0  # Times the usual squared error: on average, and at most.
_MOVES = 9.0  # Times the usual squared motion.
_RETURN = 200  # Steps, for which the answer to a new command may last.
_HARMLESS = 3.0  # What it may add to the others' squared errors.
_LEARNT = 0.85  # Of the motion that follows, the most that the joint model may leave.


def rare_among(dataset: Dataset, holdouts: Holdouts, suspects: Bools) -> list[int]:
    """The rows of those `suspects` that are out of line only for being driven in a new way."""
    normal = list(dataset.samples_by_id(~suspects).values())
    if not suspects.any() or not normal:
        return []
    commands = np.vstack(
        [
            _commands(own.read(0, _MOST_STEPS, 1).inputs)
            for own in normal[:: len(normal) // _MOST_COMPARED + 1]
        ]
    )
    low, high = commands.min(axis=0), commands.max(axis=0)
    seen = low - _BEYOND * (high - low), high + _BEYOND * (high - low)
    others = ~suspects @ holdouts.moments
    return [
        row
        for row in np.flatnonzero(suspects)[:_MOST_CLEARED].tolist()
        if (samples := dataset.samples[row])
        and _is_rare(holdouts.problem, others, holdouts.moments[row], samples, seen)
    ]


def _commands(inputs: Floats) -> Floats:
    """Each command, and the size of its change."""
    return np.hstack([inputs, np.abs(np.diff(inputs, axis=0, prepend=inputs[:1]))])


def _is_rare(
    problem: Problem, others: Floats, own: Floats, samples: Samples, seen: tuple[Floats, Floats]
) -> bool:
    """Whether it departs from the others' model only after new commands, and is to be believed
    there: the robot really moves, and one model serves it and them."""
    layout = problem.layout
    steps = samples.read(0, _MOST_STEPS, layout.history + 1)
    commands = _commands(steps.inputs)
    is_new = ((commands < seen[0]) | (commands > seen[1])).any(axis=1)
    count = np.cumsum(is_new)
    v = layout.vectors(steps.states, steps.inputs)
    follows = (count > np.pad(count, (_RETURN, 0))[: len(count)])[layout.history :]
    if not follows.any():
        return False
    theirs, pooled = (fit_many(problem, total) for total in (others, others + own))
    mean = layout.unpack(others) / theirs.steps
    usual = theirs.W.diagonal() + 1e-12 * mean.diagonal()[layout.change] + 1e-300
    harm = (pooled.residual_map @ mean * pooled.residual_map).sum(axis=1) / usual - 1
    if not (harm <= _HARMLESS).all():
        return False
    errors = v @ pooled.residual_map.T
    familiar = errors[~follows] ** 2 / usual if not follows.all() else np.zeros((1, layout.nx))
    if (familiar.mean(axis=0) > _ORDINARY).any() or (familiar > _ORDINARY_PEAK).any():
        return False
    # A corrupt command is new too, but nothing comes of it.
    misses = (v @ theirs.residual_map.T) ** 2 / usual
    worst = int(misses[follows].mean(axis=0).argmax())
    missed = follows & (misses[:, worst] >= misses[follows, worst].mean())
    motion = np.mean(v[missed][:, layout.change][:, worst] ** 2)
    freedom = 1 - layout.one / len(v)  # A fit follows some of any noise.
    is_learnt = np.mean(errors[missed, worst] ** 2) < _LEARNT * freedom * motion
    return bool(motion > _MOVES * mean.diagonal()[layout.change][worst] and is_learnt)
