"""Rare is not bad: the others cannot contradict a trajectory where they have never been."""

import numpy as np

from ..core.arrays import Floats, solve
from ..core.fit import fit_many
from ..core.problem import Problem
from ..timeline.samples import Samples

_MOST_STEPS = 200_000
_NOVEL = 6.0  # Times the usual distance of a step from the others' centre, squared.
_ORDINARY, _ORDINARY_PEAK = 4.0, 64.0  # Times the usual squared error: on average, and at most.
_MOVES = 9.0  # Times the usual squared motion.
_LONGEST_RETURN = 200  # Steps.
_HARMLESS = 3.0  # What it may add to the others' squared errors.
_LEARNT = 0.85  # Of the motion in the new place, the most that the joint model may leave.
_LEAP = 4.0  # Times the novelty that counts.
_RUN_UP, _PUSHED = 12, 4.0  # Steps; deviations of the sum of their errors.


def _was_pushed(novelty: Floats, misses: Floats) -> bool:
    """A command leaps to a new place. A gust gets there too, but with a large mean residual."""
    arrival = int(np.argmax(novelty > 1))
    sums = np.cumsum(misses[:arrival][::-1][:_RUN_UP], axis=0)
    biased = sums**2 > _PUSHED**2 * np.arange(1, len(sums) + 1)[:, None]
    return bool(novelty[arrival] < _LEAP and biased.any())


def is_rare(problem: Problem, others: Floats, own: Floats, samples: Samples) -> bool:
    """Whether it departs from the others' model only where they have no information, and is to be
    believed there: the robot really moves, and one model serves it and them."""
    layout, one = problem.layout, problem.layout.one
    theirs, pooled = (fit_many(problem, total) for total in (others, others + own))
    mean = layout.unpack(others) / theirs.steps
    usual = theirs.W.diagonal() + 1e-12 * mean.diagonal()[layout.change] + 1e-300
    harm = (pooled.residual_map @ mean * pooled.residual_map).sum(axis=1) / usual - 1
    if not (harm <= _HARMLESS).all():
        return False
    steps = samples.read(0, _MOST_STEPS, layout.history)
    v = layout.vectors(steps.states, steps.inputs)
    z = v[:, :one] - mean[one, :one]
    spread = (
        mean[:one, :one] - np.outer(mean[one, :one], mean[one, :one]) + problem.penalty[:one, :one]
    )
    novelty = (z * solve(spread, z.T).T).sum(axis=1) / (_NOVEL * one + 10)
    novel, misses = novelty > 1, v @ theirs.residual_map.T / np.sqrt(usual)
    if not novel.any() or _was_pushed(novelty, misses):
        return False
    errors = v @ pooled.residual_map.T
    # The way back from a new place is part of the visit.
    count = np.cumsum(novel)
    away = count > np.append(np.zeros(min(2 * count[-1], _LONGEST_RETURN) + 4), count)[: len(count)]
    familiar = errors[~away] ** 2 / usual if not away.all() else np.zeros((1, layout.nx))
    if (familiar.mean(axis=0) > _ORDINARY).any() or (familiar > _ORDINARY_PEAK).any():
        return False
    # A corrupt command is novel too, but nothing comes of it.
    surprise = (misses[novel] ** 2).mean(axis=0)
    motion = (v[novel][:, layout.change] ** 2).mean(axis=0)
    worst = int(surprise.argmax())
    freedom = 1 - one / len(v)  # A fit follows some of any noise.
    is_learnt = np.mean(errors[novel, worst] ** 2) < _LEARNT * freedom * motion[worst]
    return bool(motion[worst] > _MOVES * mean.diagonal()[layout.change][worst] and is_learnt)
