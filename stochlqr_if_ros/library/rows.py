"""Running statistics: a row of moments for each id, and their total."""

import numpy as np

from ..core.arrays import Floats, Ints


class Rows:
    def __init__(self, size: int) -> None:
        # Results share these two arrays, so a row that is in use is never written again.
        self._moments, self._ids = np.empty((0, size)), np.empty(0, dtype=np.int64)
        self._used = 0
        self._total = np.zeros(size)
        self._removed: set[int] = set()

    def __len__(self) -> int:
        return self._used - len(self._removed)

    def __contains__(self, key: int) -> bool:
        return key in self._ids[: self._used] and key not in self._removed

    def add(self, key: int, moments: Floats) -> None:
        if self._used == len(self._ids):
            self._rebuild()
        self._moments[self._used], self._ids[self._used] = moments, key
        self._total += moments
        self._used += 1

    def remove(self, key: int) -> None:
        if key in self:
            self._removed.add(key)

    def held(self) -> tuple[Ints, Floats, Floats]:
        """The ids, their rows and the total."""
        if self._removed:
            self._rebuild()
        return self._ids[: self._used], self._moments[: self._used], self._total.copy()

    def _rebuild(self) -> None:
        """Move what is kept to arrays with room to grow, and sum it afresh.

        Subtracting a removed outlier from the total would leave its rounding error behind.
        """
        kept = np.flatnonzero(~np.isin(self._ids[: self._used], list(self._removed)))
        capacity = len(kept) * 3 // 2 + 16
        moments, ids = np.empty((capacity, len(self._total))), np.empty(capacity, dtype=np.int64)
        moments[: len(kept)], ids[: len(kept)] = self._moments[kept], self._ids[kept]
        self._moments, self._ids, self._used = moments, ids, len(kept)
        self._total = moments[: len(kept)].sum(axis=0)
        self._removed.clear()
