"""Which trajectories to keep, when only so many may be."""

import numpy as np

from ..core.arrays import Bools
from .forecast import Forecast

_NEWEST = 6  # That a node always holds: one more than it takes to tell a change of plant.
_DROPPED_AT_ONCE = (
    0.2  # Of the excess. Twins hide each other's value, so the rest are judged again.
)


def most_valuable(
    forecast: Forecast | None, count: int, flagged: Bools, is_outdated: Bools, is_live: bool
) -> Bools:
    """Choose `count` rows. Flagged ones go first, then those from before a change of plant.

    Without a forecast, the newest stay.
    """
    kept = np.ones(len(flagged), dtype=bool)
    may_go = np.arange(len(kept)) < len(kept) - is_live * min(_NEWEST, count // 2)
    for first in (flagged, is_outdated):
        kept[np.flatnonzero(kept & may_go & first)[: max(int(kept.sum()) - count, 0)]] = False
    while (excess := int(kept.sum()) - count) > 0:
        rows = np.flatnonzero(kept & may_go)
        if forecast:
            # One that the model cannot do without has no number, and sorts last.
            rows = rows[np.argsort(forecast.values(kept & forecast.normal)[rows], kind="stable")]
        kept[rows[: max(int(_DROPPED_AT_ONCE * excess), 1)]] = False
    return kept
