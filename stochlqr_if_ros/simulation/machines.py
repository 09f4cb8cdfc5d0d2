"""Nonlinear machines in continuous time, behind noisy sensors and a late command.

With forces in the command's units, each joint of each machine obeys

    lag a' = u - a,    inertia v' = a - viscous v - drag v |v| - friction sign(v) - gravity - load,

and dry friction holds a joint until the other forces exceed it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from ..core.arrays import Floats

SUBSTEPS = 4  # Of the integration, in each period of the log.


@dataclass(frozen=True)
class Machine:
    states: tuple[str, ...]  # Any positions, then the speeds.
    inputs: tuple[str, ...]
    period: float  # Of its log, in seconds.
    delay: int  # In substeps.
    inertia: Floats
    viscous: float
    lag: float
    limits: tuple[float, float]  # Of the command.
    span: tuple[float, float]  # Where it works: positions if it logs them, else speeds.
    noise: tuple[float, ...]  # Of each sensor.
    settling: float  # About how many seconds an errand takes.
    friction: float = 0.0
    drag: float = 0.0
    gravity: tuple[float, float, float] = (0.0, 0.0, 0.0)  # Constant, and on sin q and cos q.
    wraps: bool = False
    ambient: float = 0.0  # Added to the speed that is logged, which for a heater is its warmth.
    jitter: float = 0.003  # Random force, as a share of the largest command.
    strength: float = 1.0  # Of the first actuator.

    @property
    def joints(self) -> int:
        return len(self.inputs)

    @property
    def has_position(self) -> bool:
        return len(self.states) > self.joints

    def weight(self, position: Floats) -> Floats:
        constant, on_sine, on_cosine = self.gravity
        return np.asarray(constant + on_sine * np.sin(position) + on_cosine * np.cos(position))

    def holding(self, goal: Floats) -> Floats:
        """The command that holds a goal within the span, friction at rest apart."""
        if self.has_position:
            return self.weight(goal)
        speed = goal - self.ambient
        damping = self.viscous + self.drag * np.abs(speed)
        return np.asarray(damping * speed + self.friction * np.sign(speed))

    def linearised(self, state: Floats) -> tuple[Floats, Floats, Floats]:
        """A, B and C in continuous time about a logged state, on [position; speed; force]."""
        n, inverse = self.joints, np.linalg.inv(self.inertia)
        _, on_sine, on_cosine = self.gravity
        stiffness = on_sine * np.cos(state[:n]) - on_cosine * np.sin(state[:n])
        damping = self.viscous + 2 * self.drag * np.abs(state[-n:] - self.ambient)
        none, each = np.zeros((n, n)), np.eye(n)
        A = np.block(
            [
                [none, each, none],
                [-inverse * stiffness, -inverse * damping, inverse],
                [none, none, -each / self.lag],
            ]
        )
        first = 0 if self.has_position else n
        B = np.vstack([none, none, each / self.lag])
        return A[first:, first:], B[first:], np.eye(len(self.states), 3 * n - first)

    def step_response(self, state: Floats, seconds: Floats) -> Floats:
        """To a small step of each command about `state`, per unit: by time, state and input."""
        A, B, C = self.linearised(state)
        both = np.block([[A, B], [np.zeros((self.joints, len(A) + self.joints))]])
        acting = np.maximum(seconds - self.delay * self.period / SUBSTEPS, 0)
        return np.array([C @ expm(both * time)[: len(A), len(A) :] for time in acting])


class Motion:
    """Some copies of a machine, which move side by side. Arrays have a row for each."""

    def __init__(
        self, machine: Machine, start: Floats, command: Floats, rng: np.random.Generator
    ) -> None:
        """`start` holds positions if the machine logs them, else speeds."""
        self.machine, self._rng = machine, rng
        self.position = start * float(machine.has_position)
        self.speed = (start - machine.ambient) * float(not machine.has_position)
        self.load = 0.0
        self._force = command + 0.0
        self._on_the_way = [command] * machine.delay
        self._mobility = np.linalg.inv(machine.inertia)

    @property
    def tracked(self) -> Floats:
        """The true positions if they are logged, else the true speeds."""
        return self.position if self.machine.has_position else self.speed + self.machine.ambient

    def sense(self) -> Floats:
        machine = self.machine
        true = np.hstack([self.position, self.speed + machine.ambient])[:, -len(machine.states) :]
        seen = true + machine.noise * self._rng.normal(size=true.shape)
        if machine.wraps:
            seen[:, 0] = wrapped(seen[:, 0])
        return seen

    def advance(self, command: Floats, substeps: int = SUBSTEPS) -> None:
        machine, step = self.machine, self.machine.period / SUBSTEPS
        command = command.clip(*machine.limits)
        command[..., 0] *= machine.strength
        kept = np.exp(-step / machine.lag)
        mean_kept = (1 - kept) * machine.lag / step
        jolts = self._rng.normal(size=(substeps, *command.shape))
        for jolt in machine.jitter * machine.limits[1] * jolts:
            self._on_the_way.append(command)
            acting, speed = self._on_the_way.pop(0), self.speed
            force = acting + mean_kept * (self._force - acting) + jolt - self.load
            self._force = acting + kept * (self._force - acting)
            force -= machine.weight(self.position + step / 2 * speed)
            force -= (machine.viscous + machine.drag * np.abs(speed)) * speed
            free = speed + step * force @ self._mobility
            # Friction is whatever would stop the joint within this substep, up to its limit.
            stopping = free / (step * self._mobility.diagonal())
            stopping = stopping.clip(-machine.friction, machine.friction)
            self.speed = free - step * stopping @ self._mobility
            self.position = self.position + step / 2 * (speed + self.speed)


def wrapped(angle: Floats) -> Floats:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)


def _timing(rng: np.random.Generator, *periods: float) -> tuple[float, int]:
    """A period, and a delay of a half to two and a half of them."""
    return float(rng.choice(periods)), int(rng.integers(SUBSTEPS // 2, 5 * SUBSTEPS // 2 + 1))


def _flywheel(rng: np.random.Generator) -> Machine:
    viscous, constant = rng.uniform(0.015, 0.03), rng.uniform(0.2, 1.0)
    top = 9 / viscous
    return Machine(
        ("velocity",),
        ("voltage",),
        *_timing(rng, 0.005, 0.01, 0.02),
        np.eye(1) * viscous * constant,
        viscous,
        lag=0.01,
        limits=(-12, 12),
        span=(-top, top),
        noise=(top * rng.uniform(0.001, 0.005),),
        settling=2.5 * constant,
        friction=rng.uniform(0.1, 0.6),
    )


def _arm(rng: np.random.Generator) -> Machine:
    viscous = rng.uniform(1.0, 2.5)
    return Machine(
        ("angle", "velocity"),
        ("voltage",),
        *_timing(rng, 0.01, 0.02),
        np.eye(1) * viscous * rng.uniform(0.08, 0.25),
        viscous,
        lag=0.01,
        limits=(-12, 12),
        span=(-1.0, 1.9),
        noise=(0.001, rng.uniform(0.01, 0.04)),
        settling=2.0,
        friction=rng.uniform(0.1, 0.4),
        gravity=(0, 0, rng.uniform(0.6, 2.0)),
    )


def _elevator(rng: np.random.Generator) -> Machine:
    viscous = rng.uniform(3.0, 7.0)
    return Machine(
        ("height", "velocity"),
        ("voltage",),
        *_timing(rng, 0.01, 0.02),
        np.eye(1) * viscous * rng.uniform(0.06, 0.2),
        viscous,
        lag=0.01,
        limits=(-12, 12),
        span=(0.1, 1.6),
        noise=(0.0005, rng.uniform(0.004, 0.015)),
        settling=2.0,
        friction=rng.uniform(0.1, 0.5),
        gravity=(rng.uniform(0.4, 1.5), 0, 0),
    )


def _wheeled_base(rng: np.random.Generator) -> Machine:
    viscous = rng.uniform(2.0, 3.0)
    forward, turning = viscous * rng.uniform(0.2, 0.4), viscous * rng.uniform(0.1, 0.2)
    inertia = (forward * np.ones((2, 2)) + turning * np.array([[1, -1], [-1, 1]])) / 2
    return Machine(
        ("left_velocity", "right_velocity"),
        ("left_voltage", "right_voltage"),
        *_timing(rng, 0.01, 0.02),
        inertia,
        viscous,
        lag=0.01,
        limits=(-12, 12),
        span=(-2.5, 2.5),
        noise=(rng.uniform(0.005, 0.02),) * 2,
        settling=1.5,
        friction=rng.uniform(0.3, 1.0),
    )


def _pendulum(rng: np.random.Generator) -> Machine:
    mass, length = rng.uniform(0.4, 0.8), rng.uniform(0.3, 0.6)
    weight = 9.81 * mass * length
    return Machine(
        ("angle", "velocity"),
        ("torque",),
        *_timing(rng, 0.005, 0.01),
        np.eye(1) * mass * length**2,
        rng.uniform(0.05, 0.15),
        lag=0.003,
        limits=(-3 * weight, 3 * weight),
        span=(-np.pi, np.pi),
        noise=(0.001, rng.uniform(0.01, 0.05)),
        settling=2.0,
        friction=weight * rng.uniform(0.01, 0.05),
        gravity=(0, weight, 0),
        wraps=True,
    )


def _boat(rng: np.random.Generator) -> Machine:
    top = rng.uniform(1.5, 3.0)
    return Machine(
        ("speed",),
        ("thrust",),
        *_timing(rng, 0.05, 0.1),
        np.eye(1) * rng.uniform(1.5, 4) / top,
        0.15 / top,
        lag=rng.uniform(0.1, 0.3),
        limits=(-1, 1),
        span=(0.1 * top, 0.8 * top),
        noise=(rng.uniform(0.005, 0.02),),
        settling=10.0,
        drag=0.85 / top**2,
        jitter=0.02,
    )


def _heater(rng: np.random.Generator) -> Machine:
    viscous, ambient = 1 / rng.uniform(0.6, 1.0), rng.uniform(18, 24)
    return Machine(
        ("temperature",),
        ("power",),
        *_timing(rng, 0.5, 1.0),
        np.eye(1) * viscous * rng.uniform(100, 200),
        viscous,
        lag=rng.uniform(10, 25),
        limits=(0, 100),
        span=(ambient + 5, ambient + 38),
        noise=(rng.uniform(0.03, 0.15),),
        settling=300.0,
        drag=viscous / 250,
        ambient=ambient,
        jitter=0.02,
    )


MACHINES: dict[str, Callable[[np.random.Generator], Machine]] = {
    "flywheel": _flywheel,
    "arm": _arm,
    "elevator": _elevator,
    "wheeled-base": _wheeled_base,
    "pendulum": _pendulum,
    "boat": _boat,
    "heater": _heater,
}


def machine_of(name: str, seed: int) -> Machine:
    """Draw the parameters of that kind of machine."""
    return MACHINES[name](np.random.default_rng([seed, list(MACHINES).index(name)]))
