"""Riccati solutions for lifted models near a solved one, from the structure of the shift.

All of P follows from Y, its columns for x[t] and u[t-1]: what the other rows of A do is only to
move P along its diagonals. So the equation is one in Y, whose Jacobian is small enough to factor.
"""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from .arrays import Floats, Ints, solve, transposed
from .lifting import Lifting

_MOST_UNKNOWNS = 4500
_SETTLED, _USABLE = 1e-12, 1e-8  # Sizes of a step, relative to P.
_SLOWEST = 0.7  # The least that a step must shrink by.


class ShiftedNeighbour:
    @staticmethod
    def pays(lifting: Lifting, models: int) -> bool:
        """Setting up takes as long as solving width^3 / 250 models from cold. On real logs most
        may be too far away to settle, so that must be a small share of them."""
        width = lifting.nx + lifting.nu
        return lifting.size * width <= _MOST_UNKNOWNS and models > 4 + 5 * width**3 / 250

    def __init__(self, lifting: Lifting, A: Floats, B: Floats, P: Floats, K: Floats) -> None:
        size, nx = lifting.size, lifting.nx
        shift = np.hstack([A, B])[nx:]
        # Where each entry of [s; u] is a step later; `size` if it has dropped out.
        self._later = np.where(shift.any(axis=0), nx + shift.argmax(axis=0), size)
        self._nx, self._columns = nx, np.r_[:nx, self._later[size:]]
        self._chain = [np.arange(size)]
        while (self._chain[-1] < size).any():
            self._chain.append(np.append(self._later[:size], size)[self._chain[-1]])
        self._sums = self._summing(self._columns)
        self._Y = P[:, self._columns]
        self._weights = 1 / (np.outer(P.diagonal(), P.diagonal()[self._columns]).ravel() + 1e-300)
        jacobian = np.eye(self._Y.size)
        theta, nothing = np.hstack([A, B])[None, :nx], np.zeros((len(K),) * 2)
        for first in range(0, len(jacobian), 16):
            units = jacobian[first : first + 16]
            half = self._half_source(theta, units.reshape(-1, *self._Y.shape), nothing, K[None])
            units -= self._moved(half)
        self._factors = lapack.dgetrf(jacobian.T, overwrite_a=True)[:2]

    def _summing(self, columns: Ints) -> Any:
        """The sparse map from N, flattened, to those columns of the sum of the shifts of N + N'."""
        from scipy.sparse import csr_matrix

        size, chain = len(self._chain[0]), np.array(self._chain)
        rows, across = np.broadcast_arrays(chain[:, :, None], chain[:, None, columns])
        held = (rows < size) & (across < size)
        target = np.nonzero(held.reshape(len(chain), -1))[1]
        source = np.r_[(rows * size + across)[held], (across * size + rows)[held]]
        entries = np.ones(len(source)), (np.tile(target, 2), source)
        return csr_matrix(entries, shape=(size * len(columns), size**2))

    def _moved(self, half: Floats) -> Floats:
        return np.array([self._sums @ one.ravel() for one in half])

    def _half_source(self, theta: Floats, Y: Floats, R: Floats, K: Floats | None = None) -> Floats:
        """N, with P = Q + N + N' + the shift of P, under the best gain or the one that is given."""
        nx, size = self._nx, Y.shape[1]
        later = np.concatenate([Y, np.zeros_like(Y[:, :1])], axis=1)[:, self._later]
        cross = later[..., :nx] + transposed(theta) @ Y[:, :nx, :nx] / 2
        on_input = later[..., nx:]
        if K is None:
            G = on_input + cross @ theta[..., size:] + transposed(cross[:, size:] @ theta)
            K = solve(R + G[:, size:], transposed(G[:, :size]))
        Kt = transposed(K)
        left = (
            cross[:, :size] - Kt @ cross[:, size:],
            Kt @ (on_input[:, size:] + R) / 2 - on_input[:, :size],
        )
        right = theta[..., :size] - theta[..., size:] @ K, K
        return np.asarray(np.concatenate(left, axis=2) @ np.concatenate(right, axis=1))

    def solutions(self, A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats:
        """NaN for the models that are too far away for it to settle."""
        theta = np.concatenate([A[:, : self._nx], B[:, : self._nx]], axis=2)
        found, rows, last = np.full(A.shape, np.nan), np.arange(len(A)), np.full(len(A), np.inf)
        Y, stage = np.tile(self._Y, (len(A), 1, 1)), Q[:, self._columns].ravel()
        while len(rows):
            half = self._half_source(theta, Y, R)
            defect = stage + self._moved(half) - Y.reshape(len(Y), -1)
            step = lapack.dgetrs(*self._factors, defect.T)[0].T
            size = np.sqrt(step**2 @ self._weights / step.shape[1])
            going = (size > _SETTLED) & (size < _SLOWEST * last)
            done = ~going & (size < _USABLE)
            found[rows[done]] = half[done]
            Y, theta = (Y + step.reshape(Y.shape))[going], theta[going]
            rows, last = rows[going], size[going]
        P = np.pad(Q + found + found.swapaxes(1, 2), [(0, 0), (0, 1), (0, 1)])
        later = self._later[: len(Q)]
        for row in range(len(Q))[::-1]:  # A row is finished before any that shifts into it.
            P[:, row, :-1] += P[:, later[row], later]
        return np.ascontiguousarray(P[:, :-1, :-1])
