"""Whether a signal wraps, and at what range. A jump is no wrap: the motion must go on through
it."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..timeline.angles import TURNS

_USUAL_RANGES = (
    np.pi,
    4 * np.pi,
    180.0,
    720.0,
    *2.0 ** np.arange(33),
    *10.0 ** np.arange(1, 7),
    3600.0,
    36000.0,
)
_SLACK = 4.0  # Times the change in the steps beside a leap.


def wrap_range(runs: Sequence[Floats]) -> float:
    """From some runs of one signal, in its own units. 0 if it does not wrap."""
    values, changes = np.concatenate(runs), [np.diff(run) for run in runs if len(run) > 3]
    if not changes or not (span := float(np.ptp(values))):
        return 0.0
    change = np.concatenate([np.r_[own[1], own, own[-2]] for own in changes])
    is_inner = np.concatenate(
        [np.r_[False, np.ones(len(own), dtype=bool), False] for own in changes]
    )
    is_leap, is_large = (np.abs(change) > share * span for share in (0.7, 0.35))
    at = np.flatnonzero(is_leap & is_inner)
    if not len(at) or (is_large & is_inner).sum() > 1.1 * len(at) or is_leap.all():
        return 0.0
    around = np.stack([at - 1, at + 1])
    beside = np.where(is_leap[around], 0.0, change[around])
    sizes = np.abs(change[at] - beside.mean(axis=0))
    usual = np.sqrt(np.mean(change[~is_leap] ** 2))
    slack = _SLACK * np.maximum(np.abs(beside[0] - beside[1]), usual / 2)

    def explains(turn: float) -> bool:
        return span <= 1.001 * turn and np.mean(np.abs(sizes - turn) <= slack + 1e-3 * turn) >= 0.9

    # An angle may merely tremble at its seam. Any other range must be run through.
    middle = np.mean(np.abs(values - (values.min() + span / 2)) < span / 4)
    goes_on = np.mean((beside * np.sign(change[at]) < 0).all(axis=0)) >= 0.7 and middle > 0.1
    size = float(np.median(sizes))
    known = [*TURNS.values(), *(_USUAL_RANGES if goes_on else ())]
    if fitting := [turn for turn in known if explains(turn) and abs(turn / size - 1) < 0.05]:
        return float(min(fitting, key=lambda turn: abs(turn - size)))
    is_repeated = goes_on and len(at) >= 3 and np.ptp(sizes) < 0.01 * size
    return float(f"{size:.5g}") if is_repeated and explains(max(size, span)) else 0.0


def unwrap_key(turn: float) -> str:
    """The setting that lists a signal with that range."""
    return next(
        (f"unwrap.{unit}" for unit, usual in TURNS.items() if turn == usual), "unwrap.other"
    )
