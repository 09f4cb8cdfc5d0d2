"""Signs, in the trajectories themselves, that the model should not be trusted."""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import findings
from ..core.arrays import Bools, Floats
from ..core.holdout import Holdouts
from ..errors import listed
from ..findings import Finding
from ..settings import Settings
from ..timeline.angles import TURNS
from ..timeline.trajectory import Trajectory

_UNEVEN = 0.1
_NO_BETTER = 0.98  # Of the error that "nothing changes" makes.
_WORSE = 1.5
_LEAP = 50.0  # Times the usual change in a step.


def mean_period(trajectories: Sequence[Trajectory]) -> float:
    return sum(t.end - t.start for t in trajectories) / sum(t.steps for t in trajectories) / 1e9


def data_doubts(
    settings: Settings, trajectories: Sequence[Trajectory], moments: Floats
) -> list[Finding]:
    """`moments` have no history."""
    with np.errstate(all="ignore"):
        return [
            *_uneven_sampling(settings, trajectories),
            *_leaps(settings, trajectories, moments),
        ]


def _uneven_sampling(settings: Settings, trajectories: Sequence[Trajectory]) -> Iterator[Finding]:
    if settings.period:
        return
    period = mean_period(trajectories)
    squares = sum((1 + t.unevenness**2) * (t.end - t.start) ** 2 / t.steps for t in trajectories)
    variance = squares / sum(t.steps for t in trajectories) / (period * 1e9) ** 2 - 1
    if variance > _UNEVEN**2:
        yield findings.UNEVEN_SAMPLING(
            signal=settings.states[0], share=variance**0.5, period=period
        )


def _leaps(
    settings: Settings, trajectories: Sequence[Trajectory], moments: Floats
) -> Iterator[Finding]:
    layout = settings.problem.layout
    largest = np.array([t.largest_change for t in trajectories])
    motion, steps = layout.squares(moments)[:, layout.change], layout.steps(moments).sum()
    # A spike is two leaps, there and back.
    usual = np.sqrt(np.maximum(motion - 2 * largest**2, 0).sum(axis=0) / steps)
    leaps = []
    for k, name in enumerate(settings.states):
        scale, worst = abs(settings.scale[k]), int(largest[:, k].argmax())
        overall = np.sqrt(motion[:, k].sum() / steps)
        for unit, turn in TURNS.items():
            turns = largest[:, k] * scale / turn
            apart = not ((turns > 0.5) & (turns < 0.8)).any() and largest[worst, k] > 3 * overall
            if 0.8 <= turns[worst] <= 1.02 and apart:
                yield findings.WRAPPING_ANGLE(signal=name, unit=unit)
                break
        else:
            if largest[worst, k] > _LEAP * usual[k] > 0:
                size = f"{largest[worst, k] * scale:.4g} in trajectory {trajectories[worst].id}"
                leaps.append((largest[worst, k] / usual[k], f"{name} by {size}"))
    if leaps:
        places = listed((text for _, text in sorted(leaps, reverse=True)), 3)
        yield findings.LEAPS(factor=_LEAP, places=places)


def poor_prediction(settings: Settings, holdouts: Holdouts, kept: Bools) -> Iterator[Finding]:
    if kept.sum() < 2:
        return
    layout, errors = holdouts.problem.layout, holdouts(kept).error[kept]
    moments = holdouts.moments if kept.all() else holdouts.moments[kept]
    motion = layout.squares(moments)[:, layout.change].sum(axis=0)
    ratios = np.where(motion > 0, layout.steps(moments) @ errors / motion, np.nan)
    if np.isnan(ratios).all():
        return
    limit = _NO_BETTER if np.nanmean(np.log(ratios.clip(1e-12))) >= np.log(_NO_BETTER) else _WORSE
    if poor := [
        name for name, ratio in zip(settings.states, ratios, strict=True) if ratio >= limit
    ]:
        yield findings.POOR_PREDICTION(signals=listed(poor))
