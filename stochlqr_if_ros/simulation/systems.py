"""True linear systems, on which controllers are judged with SciPy's solvers and none of ours."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..control.controller import Controller
from ..core.arrays import Floats, symmetric

_NUDGE = 1e-6
_STILL = 1 - 1e-9  # A pole beyond this is on the unit circle, but for rounding.


@dataclass(frozen=True)
class Law:
    """u = C m + D y, and m+ = A m + B y + E u."""

    A: Floats
    B: Floats
    E: Floats
    C: Floats
    D: Floats


def law_of(Kx: ArrayLike, Ku: ArrayLike = ()) -> Law:
    """From the matrices of a result's controller."""
    on_states = np.array(Kx, dtype=float)
    _, nu, nx = on_states.shape
    on_inputs = np.array(Ku, dtype=float).reshape(-1, nu, nu)
    past = nx * (len(on_states) - 1), nu * len(on_inputs)
    A = scipy.linalg.block_diag(np.eye(past[0], k=-nx), np.eye(past[1], k=-nu))
    entry = scipy.linalg.block_diag(np.eye(past[0], nx), np.eye(past[1], nu))
    C = -np.hstack([np.zeros((nu, 0)), *on_states[1:], *on_inputs])
    return Law(A, entry[:, :nx], entry[:, nx:], C, -on_states[0])


def flown_law(controller: Controller) -> Law:
    """What a controller does about its offsets and within its limits, its estimate included."""
    tracking = controller.tracking
    if tracking is None:
        return law_of(controller.Kx, controller.Ku)
    centre, nu = controller.state_offset, len(controller.input_offset)
    slope = np.transpose(
        [
            tracking.feed_forward(centre + step, centre)
            - tracking.feed_forward(centre - step, centre)
            for step in _NUDGE * np.eye(len(centre))
        ]
    ) / (2 * _NUDGE)

    def with_every_lag(Kx: Floats, Ku: Floats) -> Law:
        return law_of(_padded(Kx, controller.states_kept), _padded(Ku, controller.inputs_kept))

    plain, error = (
        with_every_lag(tracking.Kx, controller.Ku),
        with_every_lag(-tracking.Ex, tracking.Eu),
    )
    estimate = np.hstack([tracking.rate * error.C, (1 - tracking.rate) * np.eye(nu)])
    return Law(
        A=np.vstack([np.hstack([plain.A, np.zeros((len(plain.A), nu))]), estimate]),
        B=np.vstack([plain.B - plain.E @ slope, tracking.rate * error.D]),
        E=np.vstack([plain.E, np.zeros((nu, nu))]),
        C=np.hstack([plain.C, np.zeros((nu, nu))]) + estimate,
        D=plain.D + tracking.rate * error.D + slope,
    )


def _padded(matrices: Floats, count: int) -> Floats:
    return np.pad(matrices, ((0, count - len(matrices)), (0, 0), (0, 0)))


@dataclass(frozen=True)
class System:
    """s+ = A s + B u + G n for unit white noise n. What is measured is the first `nx` of s."""

    A: Floats
    B: Floats
    G: Floats
    nx: int

    def cost(self, law: Law, Q: Floats, R: Floats) -> float:
        """The mean of y'Qy + u'Ru. Infinite if the loop is unstable."""
        size, memory = len(self.A), len(law.A)
        y = np.eye(self.nx, size + memory)
        u = law.D @ y + np.hstack([np.zeros((len(R), size)), law.C])
        closed = scipy.linalg.block_diag(self.A, law.A) + np.vstack(
            [self.B @ u, law.B @ y + law.E @ u]
        )
        if not np.isfinite(closed).all() or np.abs(np.linalg.eigvals(closed)).max() > _STILL:
            return np.inf
        closed, (scale, _) = scipy.linalg.matrix_balance(closed, permute=False, separate=True)
        noise = np.vstack([self.G, np.zeros((memory, self.G.shape[1]))]) / scale[:, None]
        spread = scipy.linalg.solve_discrete_lyapunov(closed, noise @ noise.T, "bilinear")
        return float(np.trace((y.T @ Q @ y + u.T @ R @ u) @ (spread * np.outer(scale, scale))))

    def lqg(self, Q: Floats, R: Floats) -> Law:
        """The best that any controller can do with these measurements."""
        A, B, C = self.A, self.B, np.eye(self.nx, len(self.A))
        K = regulator(A, B, C, Q, R)
        noise = self.G @ self.G.T / np.sum(self.G**2)
        floor = 1e-10 * np.eye(self.nx)  # A measurement may hold no noise of its own.
        doubt = _riccati(A.T, C.T, noise + C.T @ floor @ C, floor)
        gain = np.linalg.solve(C @ doubt @ C.T + floor, C @ doubt).T
        kept = np.eye(len(A)) - gain @ C
        return Law(A @ kept, A @ gain, B, -K @ kept, -K @ gain)


def regulator(A: Floats, B: Floats, C: Floats, Q: Floats, R: Floats) -> Floats:
    """The K of u = -K s with the least y'Qy + u'Ru, for y = C s."""
    Q, R = Q / np.trace(R), R / np.trace(R)  # The same gain, and SciPy fails on huge weights.
    P = _riccati(A, B, symmetric(C.T @ Q @ C), R)
    return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def _riccati(A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats:
    try:
        return np.asarray(scipy.linalg.solve_discrete_are(A, B, Q, R))
    except (np.linalg.LinAlgError, ValueError):
        # LAPACK may refuse to swap the 2 x 2 blocks of a real Schur form. A complex one has none.
        return np.asarray(scipy.linalg.solve_discrete_are(A + 0j, B, Q, R).real)
