"""A trajectory as its second moments: S = sum of v v' over its steps, v = [x; u; 1; x+ - x].

The change x+ - x stands in for x+, whose moments cancel catastrophically when the state is
large beside the noise. The 1 carries the step count and the sums. S is kept as its upper triangle.
"""

from collections.abc import Iterator

import numpy as np

from .arrays import Floats

_BATCH_FLOATS = 1 << 16  # A batch of unpacked moments stays within the processor's cache.


class Layout:
    """Where each part of v sits, and the packing of S."""

    def __init__(self, nx: int, nu: int) -> None:
        self.nx, self.nu = nx, nu
        self.one = nx + nu
        self.width = 2 * nx + nu + 1
        self.change = slice(self.one + 1, self.width)
        self._rows, self._columns = np.triu_indices(self.width)
        self.size = len(self._rows)
        self._places = np.empty((self.width, self.width), dtype=np.intp)
        self._places[self._rows, self._columns] = np.arange(self.size)
        self._places[self._columns, self._rows] = np.arange(self.size)
        self._halve_diagonal = np.where(self._rows == self._columns, 0.5, 1.0)
        self.batch = max(8, _BATCH_FLOATS // self.width**2)

    def moments(self, states: Floats, inputs: Floats, next_states: Floats) -> Floats:
        """The packed moments of some steps."""
        v = np.empty((len(inputs), self.width))
        v[:, : self.nx] = states
        v[:, self.nx : self.one] = inputs
        v[:, self.one] = 1.0
        v[:, self.change] = next_states - states
        return (v.T @ v)[self._rows, self._columns]

    def unpack(self, packed: Floats) -> Floats:
        return packed.take(self._places, axis=-1)

    def steps(self, packed: Floats) -> Floats:
        return packed[..., self._places[self.one, self.one]]

    def squares(self, packed: Floats) -> Floats:
        """The diagonal of S."""
        return packed.take(self._places.diagonal(), axis=-1)

    def functional(self, weights: Floats) -> Floats:
        """The vector f with f . packed = tr(weights' S)."""
        upper = weights[..., self._rows, self._columns]
        return (upper + weights[..., self._columns, self._rows]) * self._halve_diagonal

    def batches(self, count: int) -> Iterator[slice]:
        return (slice(start, start + self.batch) for start in range(0, count, self.batch))

    def without_each(self, moments: Floats) -> Iterator[tuple[slice, Floats]]:
        """Batches of rows, and for each row the total of all the others.

        Nothing is subtracted: a total less a huge outlier would be rounding error alone.
        """
        batches = list(self.batches(len(moments)))
        outside = _sum_of_others(np.stack([moments[rows].sum(axis=0) for rows in batches]))
        for rows, rest in zip(batches, outside, strict=True):
            yield rows, _sum_of_others(moments[rows]) + rest


def _sum_of_others(rows: Floats) -> Floats:
    others = np.zeros_like(rows)
    np.cumsum(rows[:-1], axis=0, out=others[1:])
    others[:-1] += np.cumsum(rows[:0:-1], axis=0)[::-1]
    return others
