"""Running statistics of a changing set of trajectories."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError
from .problem import Problem
from .result import Result, evaluate
from .samples import checked_samples


class Valuator:
    """Fits x+ = A x + B u + w to trajectories and scores what each does to the LQR cost.

    `q` and `r` are scalars, diagonals or matrices. `ridge` weighs the mean squared error.
    `constant` adds a constant term to the model. `solver` is "cholesky" or "cg".
    Memory per trajectory does not depend on its length.
    """

    def __init__(
        self,
        nx: int,
        nu: int,
        q: ArrayLike = 1.0,
        r: ArrayLike = 1.0,
        ridge: float = 1e-3,
        *,
        constant: bool = False,
        solver: str = "cholesky",
    ) -> None:
        self._problem = Problem(nx, nu, q, r, ridge, constant, solver)
        # Results share these two arrays, so a row that is in use is never written again.
        self._moments = np.empty((0, self._problem.layout.size))
        self._ids = np.empty(0, dtype=np.int64)
        self._used = 0
        self._total = np.zeros(self._problem.layout.size)
        self._removed: set[int] = set()
        self._next_id = 0

    def __len__(self) -> int:
        return self._used - len(self._removed)

    def add(self, states: ArrayLike, inputs: ArrayLike) -> int:
        """Add (T + 1, nx) states and the (T, nu) inputs between them; return the new id."""
        x = checked_samples("states", states, self._problem.nx)
        u = checked_samples("inputs", inputs, self._problem.nu)
        if len(x) != len(u) + 1 or not len(u):
            raise DataError(
                f"states has shape {x.shape} and inputs {u.shape}; a trajectory of T >= 1 steps "
                "needs T + 1 states and T inputs"
            )
        moments = self._problem.layout.moments(x[:-1], u, x[1:])
        if self._used == len(self._ids):
            self._rebuild()
        key = self._next_id
        self._moments[self._used], self._ids[self._used] = moments, key
        self._total += moments
        self._used += 1
        self._next_id += 1
        return key

    def remove(self, key: int) -> None:
        """Forget a trajectory, as if it had never been added. Its id is not used again."""
        held = isinstance(key, int | np.integer) and key in self._ids[: self._used]
        if not held or key in self._removed:
            raise DataError(f"there is no trajectory {key!r}; use an id that add returned, once")
        self._removed.add(int(key))

    def evaluate(self, exact: bool = False, *, regret: bool = False) -> Result:
        """Fit and score. `exact` also refits without each trajectory; `regret` implies it."""
        if not len(self):
            raise DataError("there are no trajectories to evaluate; add some first")
        if self._removed:
            self._rebuild()
        rows = slice(self._used)
        return evaluate(
            self._problem, self._ids[rows], self._moments[rows], self._total.copy(), exact, regret
        )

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
