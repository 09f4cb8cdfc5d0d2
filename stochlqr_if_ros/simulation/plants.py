"""The paper's plants, and seeded runs on them. docs/benchmarks.md states the assumptions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy.linalg

from ..core.arrays import Floats

MASS, INERTIA, GRAVITY = 0.5, 1e-3, 9.81
QUADROTOR_PERIOD = 0.05
LINEAR_PERIOD = 0.2


@dataclass(frozen=True)
class Run:
    states: Floats
    inputs: Floats
    fault: str = ""


@dataclass(frozen=True)
class Plant:
    """A noise-free step, and how runs on it are drawn. Positions come first, then their rates."""

    step: Callable[[Floats, Floats], Floats]
    nx: int
    period: float
    runs: int
    lengths: tuple[int, int]
    noise_variance: tuple[float, float]  # Drawn uniformly, once per run.
    initial_deviation: float
    nu: int = 2
    feedback: Floats | None = None  # A gain that flies the runs; the random inputs are then dither.
    input_limit: Floats | float = np.inf

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """An initial state, the inputs and the process noise of one run."""
        steps = int(rng.integers(self.lengths[0], self.lengths[1] + 1))
        deviation = np.sqrt(rng.uniform(*self.noise_variance))
        return (
            rng.normal(0, self.initial_deviation, self.nx),
            rng.normal(size=(steps, self.nu)),
            rng.normal(0, deviation, (steps, self.nx)),
        )

    def roll_out(
        self,
        start: Floats,
        excitation: Floats,
        noise: Floats,
        sense: Callable[[int, Floats], Floats] = lambda _, state: state,
        actuator_effect: Floats | float = 1.0,
    ) -> Run:
        """The run as it is logged: what was measured and commanded, whatever really happened."""
        state, states, inputs = start, [sense(0, start)], []
        for t, (u, w) in enumerate(zip(excitation, noise, strict=True), 1):
            wanted = u if self.feedback is None else u - self.feedback @ states[-1]
            inputs.append(np.clip(wanted, -self.input_limit, self.input_limit))
            state = self.step(state, actuator_effect * inputs[-1]) + w
            states.append(sense(t, state))
        return Run(np.array(states), np.array(inputs))

    def run(self, rng: np.random.Generator) -> Run:
        return self.roll_out(*self.draw(rng))

    def dataset(self, seed: int) -> list[Run]:
        rng = np.random.default_rng(seed)
        return [self.run(rng) for _ in range(self.runs)]

    @cached_property
    def linearised(self) -> tuple[Floats, Floats]:
        """A and B at the origin, by central differences."""
        nudges = 1e-6 * np.eye(self.nx + self.nu)
        x, u = nudges[:, : self.nx], nudges[:, self.nx :]
        jacobian = (self.step(x, u) - self.step(-x, -u)).T / 2e-6
        return jacobian[:, : self.nx], jacobian[:, self.nx :]

    @cached_property
    def optimal_cost(self) -> float:
        """Of the linearised plant, with Q, R and W all I."""
        weights = np.eye(self.nx), np.eye(self.nu)
        return float(scipy.linalg.solve_discrete_are(*self.linearised, *weights).trace())


def double_integrator_step(state: Floats, command: Floats) -> Floats:
    position, velocity, dt = state[..., :2], state[..., 2:], LINEAR_PERIOD
    return np.concatenate(
        [position + dt * velocity + dt**2 / 2 * command, velocity + dt * command], axis=-1
    )


def quadrotor_step(state: Floats, command: Floats, turn_gain: float = 1.0) -> Floats:
    """One RK4 step of [y, z, roll, their rates]. The inputs are thrust above hover, in newtons,
    and a turn command that `turn_gain` makes an angular acceleration."""
    lift = GRAVITY + command[..., 0] / MASS

    def rate(x: Floats) -> Floats:
        change = np.empty_like(x)
        change[..., :3] = x[..., 3:]
        change[..., 3] = -lift * np.sin(x[..., 2])
        change[..., 4] = lift * np.cos(x[..., 2]) - GRAVITY
        change[..., 5] = turn_gain * command[..., 1]
        return change

    dt = QUADROTOR_PERIOD
    k1 = rate(state)
    k2 = rate(state + dt / 2 * k1)
    k3 = rate(state + dt / 2 * k2)
    return state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(state + dt * k3))


DC_MOTOR = Plant(double_integrator_step, 4, LINEAR_PERIOD, 50, (5, 40), (0.1, 0.1), 1.0)
MASS_SPRING_DAMPER = replace(DC_MOTOR, noise_variance=(0.01, 1.0))
HOVER = Plant(quadrotor_step, 6, QUADROTOR_PERIOD, 30, (5, 40), (0.01, 0.01), 0.1)
MISSION = replace(HOVER, lengths=(20, 60), noise_variance=(0.005, 0.1))
# Read literally, the second input is a torque, and one of unit variance tumbles the vehicle.
_torque_step = partial(quadrotor_step, turn_gain=1 / INERTIA)

PLANTS = {
    "dc-motor": DC_MOTOR,
    "mass-spring-damper": MASS_SPRING_DAMPER,
    "uav-hover": HOVER,
    "uav-mission": MISSION,
    "uav-hover-literal": replace(HOVER, step=_torque_step),
    "uav-mission-literal": replace(MISSION, step=_torque_step),
}
