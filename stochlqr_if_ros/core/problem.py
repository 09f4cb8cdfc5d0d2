"""What is fitted and what is minimised: dimensions, Q, R and the ridge, all checked."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SettingsError, nearest
from .arrays import Floats, symmetric
from .moments import Layout

MAX_DIMENSION = 200
MAX_HISTORY = 64
MAX_STEPS = 10_000_000
MAX_MAGNITUDE = 1e100  # Sums of squares of such values still fit a double.
SOLVERS = ("cholesky", "cg")


class Problem:
    """x+ = A x + B u (+ c) + w, with stage cost x' Q x + u' R u."""

    def __init__(
        self,
        nx: int,
        nu: int,
        q: ArrayLike = 1.0,
        r: ArrayLike = 1.0,
        ridge: float = 1e-3,
        constant: bool = False,
        solver: str = "cholesky",
    ) -> None:
        for name, size in (("nx", nx), ("nu", nu)):
            if not _is(size, Integral) or not 1 <= size <= MAX_DIMENSION:
                raise SettingsError(
                    f"{name} is {size!r}; it must be a whole number from 1 to {MAX_DIMENSION}"
                )
        if not _is(ridge, Real) or not 0 < ridge <= MAX_MAGNITUDE:
            raise SettingsError(f"ridge is {ridge!r}; it must be a positive number, such as 1e-6")
        if solver not in SOLVERS:
            raise SettingsError(f"unknown solver {solver!r}; {nearest(str(solver), SOLVERS)}")
        self.nx, self.nu = int(nx), int(nu)
        self.layout = Layout(self.nx, self.nu)
        self.Q = weight_matrix("Q (cost.q)", q, self.nx, definite=False)
        self.R = weight_matrix("R (cost.r)", r, self.nu, definite=True)
        self.ridge, self.constant, self.solver = float(ridge), bool(constant), solver
        self.regressors = self.nx + self.nu + self.constant
        # The constant is not penalised, so that with it the fit does not depend on the offsets.
        self.penalty = np.diag([self.ridge] * (self.nx + self.nu) + [0.0] * self.constant)
        self.standstill = np.eye(self.nx, self.regressors)  # The parameters of x+ = x.


def _is(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def weight_matrix(name: str, value: ArrayLike, size: int, *, definite: bool) -> Floats:
    """A symmetric matrix from a scalar, a diagonal, or all entries (nested or row by row)."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        given = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise SettingsError(f"{name} must be a real number, a diagonal or a matrix") from None
    if not (np.abs(given) <= MAX_MAGNITUDE).all():
        raise SettingsError(f"{name} must be finite, and at most {MAX_MAGNITUDE:g} in size")
    if given.shape in ((), (1,), (size,)):
        matrix = np.eye(size) * given
    elif given.shape in ((size, size), (size * size,)):
        matrix = given.reshape(size, size)
    else:
        raise SettingsError(
            f"{name} has shape {given.shape}; give a scalar, {size} diagonal entries "
            f"or a {size} x {size} matrix ({size * size} entries)"
        )
    # Judged on a unit diagonal, so that weights of very different sizes are treated alike.
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1.0
    unit = matrix / np.outer(scale, scale)
    if np.abs(unit - unit.T).max() > 1e-9:
        raise SettingsError(f"{name} is not symmetric; make entry (i, j) equal entry (j, i)")
    if np.linalg.eigvalsh(symmetric(unit))[0] < (1e-12 if definite else -1e-10):
        raise SettingsError(
            f"{name} must be positive {'definite' if definite else 'semi-definite'}, "
            f"but its smallest eigenvalue is {np.linalg.eigvalsh(symmetric(matrix))[0]:.3g}"
        )
    return symmetric(matrix)
