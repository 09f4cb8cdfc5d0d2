"""Checks on the arrays that a caller hands in."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.problem import MAX_MAGNITUDE, MAX_STEPS
from ..errors import DataError


def checked_samples(name: str, value: ArrayLike, columns: int) -> Floats:
    """`value` as finite rows of `columns` numbers. One signal may be given as a flat array."""
    try:
        given = np.asanyarray(value)
        if given.dtype.kind not in "biufO":
            raise TypeError
        if given.ndim and len(given) > MAX_STEPS + 1:
            raise DataError(f"{name} has {len(given)} rows; split it at {MAX_STEPS} steps or less")
        if np.ma.isMaskedArray(given):
            given = np.ma.filled(given.astype(float), np.nan)
        samples = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{name} must be a rectangular array of real numbers") from None
    if samples.ndim == 1 and columns == 1:
        samples = samples[:, None]
    if samples.ndim != 2 or samples.shape[1] != columns:
        raise DataError(
            f"{name} has shape {samples.shape}; expected a row per sample and {columns} columns"
        )
    usable = np.abs(samples) <= MAX_MAGNITUDE
    if not usable.all():
        row, column = np.argwhere(~usable)[0]
        raise DataError(
            f"{name}[{row}, {column}] is {samples[row, column]}; values must be finite and at "
            f"most {MAX_MAGNITUDE:g} in size, so split the trajectory there"
        )
    return samples
