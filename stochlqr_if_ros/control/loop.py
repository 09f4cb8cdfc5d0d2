"""A gain in a loop with a model, both as taps: whether it is stable, and what it costs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats, inner, solve
from ..core.fit import Fit
from ..core.lifting import Lifting, by_lag, padded
from ..core.problem import Problem
from ..core.riccati import SPENT, regulate, response_energy, root_of

_SQUARINGS = 36  # Reaches poles within about 1e-9 of the unit circle.


@dataclass(frozen=True, eq=False)
class Model:
    """x+ = taps z + w, on commands as they are sent, with the weights that a gain is judged by."""

    taps: Floats
    W: Floats
    Q: Floats
    R: Floats
    discount: float = 1.0

    def lifting(self, *gains: Floats) -> Lifting:
        return Lifting.of(len(self.Q), len(self.R), self.taps, *gains)

    def dynamics(self, lifting: Lifting) -> tuple[Floats, Floats]:
        A, B = lifting.dynamics(self.taps)
        return self.discount * A, self.discount * B

    def closed_loop(self, gain: Floats) -> tuple[Floats, Floats]:
        """Its matrix, and the gain on its state."""
        nx, nu = len(self.Q), len(self.R)
        lifting = self.lifting(gain)
        if not gain[:, nx:].any() and lifting.input_lags <= lifting.state_lags:
            # Past commands are then functions of past states, so the loop is smaller.
            on_states, on_inputs = by_lag(padded(self.taps, lifting.tap_count), nx, nu)
            closed = np.eye(nx * len(on_states), k=-nx)
            closed[:nx] = np.hstack(list(on_states - on_inputs @ gain[:, :nx]))
            return self.discount * closed, padded(gain[:, :nx], len(closed))
        (A, B), K = self.dynamics(lifting), lifting.on_state(gain)
        return A - B @ K, K

    def poles(self, gain: Floats) -> Any:
        return np.linalg.eigvals(self.closed_loop(gain)[0]) / self.discount

    def cost(self, gain: Floats) -> float:
        """Per step, in the long run. Infinite if the loop is unstable."""
        closed, K = self.closed_loop(gain)
        weighed = np.vstack([padded(root_of(self.Q).T, len(closed)), root_of(self.R).T @ K])
        return response_energy(closed, weighed, padded(root_of(self.W).T, len(closed)).T)

    def best_controller(self) -> Floats | None:
        lifting = self.lifting()
        K = regulate(*self.dynamics(lifting), lifting.leading_block(self.Q), self.R).K
        return lifting.as_taps(K) if np.isfinite(K).all() else None

    def slope(self, gain: Floats, lifting: Lifting) -> "Slope | None":
        """For a gain on the state of `lifting`. None if the loop is unstable."""
        A, B = self.dynamics(lifting)
        power = closed = A - B @ gain
        P = lifting.leading_block(self.Q) + gain.T @ self.R @ gain
        X = lifting.leading_block(self.W)
        for _ in range(_SQUARINGS):
            P, X, power = P + power.T @ P @ power, X + power @ X @ power.T, power @ power
            if not SPENT < (size := np.vdot(power, power)) < 1e60:
                break
        if not size <= SPENT:
            return None
        BtP, nx = B.T @ P, len(self.Q)
        gradient = 2 * (self.R @ gain - BtP @ closed) @ X
        return Slope(float(inner(P[:nx, :nx], self.W)), gradient, self.R + BtP @ B, X)


@dataclass(frozen=True)
class Slope:
    """A gain's cost, its gradient, and the two factors of its Gauss-Newton Hessian."""

    cost: float
    gradient: Floats
    curvature: Floats
    covariance: Floats

    def newton_step(self, gradient: Floats) -> Floats:
        """For a gradient in the gain's first columns, the others being held."""
        seen = self.covariance[: gradient.shape[1], : gradient.shape[1]]
        seen = seen + np.diag(1e-10 * seen.diagonal() + 1e-300)
        return solve(self.curvature, solve(seen, gradient.T).T) / -2


def model_of(problem: Problem, fit: Fit) -> Model:
    return Model(problem.taps(fit.theta), fit.W, problem.Q, problem.R, problem.discount)


def static_taps(K: Floats) -> Floats:
    return padded(K, sum(K.shape))
