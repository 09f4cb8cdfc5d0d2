"""Checks on the numbers that a controller is built from, or stepped with."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..errors import DataError


def numbers(name: str, value: ArrayLike, allowed: float = 0.0) -> Floats:
    """`value` as an array, which must be finite apart from entries equal to `allowed`."""
    try:
        found = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{name} must be a rectangular array of real numbers") from None
    if not (np.isfinite(found) | (found == allowed)).all():
        raise DataError(f"{name} holds NaN or infinity; give finite numbers")
    return found


def each(name: str, value: ArrayLike, count: int, allowed: float = 0.0) -> Floats:
    """`count` numbers, from that many or from one for all."""
    found = numbers(name, value, allowed)
    if found.shape not in ((), (1,), (count,)):
        raise DataError(f"{name} has shape {found.shape}; give one number or {count}")
    return np.zeros(count) + found


def exactly(name: str, value: ArrayLike, count: int) -> Floats:
    found = numbers(name, value).ravel()
    if len(found) != count:
        raise DataError(f"{name} has {found.size} values; give {count}")
    return found


def shaped(name: str, value: ArrayLike, *shape: int) -> Floats:
    """An array of that shape, in which -1 stands for any length but 0."""
    found = numbers(name, value)
    fits = (
        wanted == size or wanted < 0 < size for wanted, size in zip(shape, found.shape, strict=True)
    )
    if found.ndim != len(shape) or not all(fits):
        raise DataError(f"{name} has shape {found.shape}; give a result that is unchanged")
    return found


def places(name: str, value: ArrayLike, count: int) -> tuple[int, ...]:
    """Indices of states, of which there are `count`."""
    found = shaped(name, value, -1)
    if not np.isin(found, np.arange(count)).all():
        raise DataError(f"{name} names no state; give a result that is unchanged")
    return tuple(found.astype(int).tolist())
