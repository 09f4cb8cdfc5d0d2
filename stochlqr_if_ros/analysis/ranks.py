"""Rank correlation. scipy.stats has it too, but takes longer to import than a replay takes."""

import numpy as np

from ..core.arrays import Floats


def ranks(values: Floats) -> Floats:
    """From 1, with ties sharing their mean rank."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[place])


def spearman(first: Floats, second: Floats) -> float:
    """Over the pairs that are finite; NaN with fewer than three, or with no variation."""
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < 3 or not np.ptp(first[both]) or not np.ptp(second[both]):
        return np.nan
    return float(np.corrcoef(ranks(first[both]), ranks(second[both]))[0, 1])
