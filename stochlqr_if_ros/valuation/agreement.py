"""How well two scores agree in rank."""

import numpy as np

from ..core.arrays import Floats

_FEWEST_PAIRS = 3  # Two always agree or disagree perfectly.


def spearman(first: Floats, second: Floats) -> float:
    """Spearman's correlation over the finite pairs; NaN with too few, or with no variation."""
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < _FEWEST_PAIRS or not np.ptp(first[both]) or not np.ptp(second[both]):
        return np.nan
    from scipy.stats import spearmanr  # It takes long to import.

    return float(spearmanr(first[both], second[both])[0])
