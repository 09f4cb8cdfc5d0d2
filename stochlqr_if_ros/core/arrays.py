"""Array types, and small operations on one matrix or a stack of them."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

if TYPE_CHECKING:
    Floats: TypeAlias = NDArray[np.floating[Any]]
    Ints: TypeAlias = NDArray[np.integer[Any]]
    Bools: TypeAlias = NDArray[np.bool_]
else:  # numpy 1.21 cannot evaluate those.
    Floats = Ints = Bools = np.ndarray


def leading(mask: Bools) -> int:
    """How many entries are true before the first false one."""
    return int(np.argmin(np.append(mask, False)))


def last_not_after(ordered: Ints, values: Ints) -> Ints:
    """For each value, the last place in `ordered` that is not above it, or -1. Samples that keep
    step with each other need no search."""
    if len(values) > 500:
        first = int(ordered.searchsorted(values[0], "right")) - 1
        count = min(len(values), len(ordered) - first - 1)
        if first >= 0 and count > 0:
            low, high, own = (
                ordered[first : first + count],
                ordered[first + 1 :][:count],
                values[:count],
            )
            if low[-1] <= own[-1] < high[-1] and (low <= own).all() and (own < high).all():
                rest = ordered.searchsorted(values[count:], "right") - 1
                return np.append(np.arange(first, first + count), rest)
    return ordered.searchsorted(values, "right") - 1


def transposed(matrices: Floats) -> Floats:
    # Contiguous, since numpy multiplies stacks of strided matrices several times more slowly.
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def symmetric(matrices: Floats) -> Floats:
    return 0.5 * (matrices + matrices.swapaxes(-1, -2))


def diagonal(matrices: Floats) -> Floats:
    return matrices.diagonal(axis1=-2, axis2=-1)


def inner(left: Floats, right: Floats) -> Floats:
    """tr(left' right) for each pair."""
    product: Floats = np.einsum("...ij,...ij->...", left, right)
    return product


def solve(matrices: Floats, right: Floats) -> Floats:
    """Solve each system. A singular one gives NaN and leaves the others alone."""
    if matrices.ndim == 2:
        _, _, solution, failed = lapack.dgesv(matrices, right)
        return np.full(right.shape, np.nan) if failed else solution
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        return np.stack([solve(a, b) for a, b in zip(matrices, right, strict=True)])
