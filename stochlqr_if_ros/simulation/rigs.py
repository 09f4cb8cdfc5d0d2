"""A robot behind the sensors and actuators that real ones have, and a pilot that flies it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats
from ..errors import Error
from .plants import Run
from .robots import Robot
from .systems import Law, System

_POSITION_NOISE, _RATE_NOISE, _ENCODER_NOISE = 0.002, 0.02, 0.0002
_JOLT = 0.002  # White noise on each rate, per step.
_WIND, _WIND_MEMORY = 0.004, 0.95  # The same, coloured.
_DITHER = 0.02  # The largest change of a rate that one step of it makes.
_FILTER = 0.5
_LAG_STEPS, _DELAY_STEPS = 2.5, 2
_FALLEN = 1.0  # Metres or radians.


@dataclass(frozen=True)
class Flaws:
    noisy: bool = False
    differenced: bool = False
    lagging: bool = False
    late: bool = False
    windy: bool = False


CONDITIONS = {
    "clean": Flaws(),
    "noise": Flaws(noisy=True),
    "differenced": Flaws(differenced=True),
    "lag": Flaws(lagging=True),
    "delay": Flaws(late=True),
    "wind": Flaws(windy=True),
    "all": Flaws(True, True, True, True, True),
}


class Rig:
    """Its state is [measurement; robot's state; actuator; wind; commands on their way]."""

    def __init__(self, robot: Robot, flaws: Flaws, excitation: float = 1.0) -> None:
        """`excitation` scales the dither."""
        self.robot, self.flaws, self._excitation = robot, flaws, excitation
        nx, nu, half = robot.nx, robot.nu, robot.nx // 2
        # Each quantity is a matrix on [state; command; unit noises; the robot's next state].
        sizes = [nx, nx, nu, half, nu * _DELAY_STEPS, nu, half, half, nx, nx]
        parts = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        seen, x, actuator, wind, queue, command, jolt, gust, error, moved = parts
        jolt, gust, error = (robot.roughness * noise for noise in (jolt, gust, error))
        kept = math.exp(-1 / _LAG_STEPS) * flaws.lagging
        applied = kept * actuator + (1 - kept) * (queue[-nu:] if flaws.late else command)
        after = moved + np.vstack([0 * jolt, _JOLT * jolt + wind])
        blur = _POSITION_NOISE if flaws.noisy else _ENCODER_NOISE * flaws.differenced
        position = after[:half] + blur * error[:half]
        rate = after[half:] + _RATE_NOISE * flaws.noisy * error[half:]
        if flaws.differenced:
            rate = _FILTER * seen[half:] + (1 - _FILTER) * (position - seen[:half]) / robot.period
        wind = _WIND_MEMORY * wind + _WIND * math.sqrt(1 - _WIND_MEMORY**2) * flaws.windy * gust
        self._update = np.vstack([position, rate, after, applied, wind, command, queue[:-nu]])
        self.size, self.noises = len(self._update), 2 * nx
        self._applied = applied[:, : self.size + nu]
        A, B = robot.linearised
        linear = (self._update + self._update[:, -nx:] @ (A @ x + B @ applied))[:, :-nx]
        on_state, on_command, on_noise = np.split(linear, [self.size, self.size + nu], axis=1)
        self.system = System(on_state, on_command, on_noise, nx)
        self.dither = _DITHER * robot.roughness / np.abs(B[half:]).max(axis=0)

    @cached_property
    def pilot(self) -> Law:
        """Sound, but not tuned for the weights that the logs will be judged by."""
        sizes = self.dither / (_DITHER * self.robot.roughness)
        return self.system.lqg(np.eye(self.robot.nx), np.diag((0.1 * sizes) ** -2.0))

    def advance(self, state: Floats, command: Floats, noise: Floats) -> Floats | None:
        """One step of the nonlinear simulator. None if the robot falls."""
        nx, known = self.robot.nx, np.concatenate([state, command])
        moved = self.robot.step(state[nx : 2 * nx], self._applied @ known)
        if not np.abs(moved[: nx // 2]).max() < _FALLEN:
            return None
        return np.asarray(self._update @ np.concatenate([known, noise, moved]))

    def fly(self, law: Law, steps: int, rng: np.random.Generator) -> Run | None:
        """From rest. None if the robot falls."""
        noises = rng.normal(size=(steps, self.noises))
        return self.fly_through(law, noises, np.zeros((steps, self.robot.nu)))

    def fly_through(self, law: Law, noises: Floats, dithers: Floats) -> Run | None:
        """The same with given unit noises and dither, each with a row for every step."""
        nx, nu, steps = self.robot.nx, self.robot.nu, len(noises)
        state: Floats = np.zeros(self.size)
        memory = np.zeros(len(law.A))
        states, inputs = np.zeros((steps + 1, nx)), np.zeros((steps, nu))
        for t in range(steps):
            inputs[t] = command = law.C @ memory + law.D @ states[t] + dithers[t]
            memory = law.A @ memory + law.B @ states[t] + law.E @ command
            if (after := self.advance(state, command, noises[t])) is None:
                return None
            state, states[t + 1] = after, after[:nx]
        return Run(states, inputs)

    def logs(
        self, count: int, steps: int, seed: int, more: Floats | float = 0.0, hold: int = 1
    ) -> list[Run]:
        """One flight under the pilot, with dither, cut into runs that follow each other.

        `more` is the deviation of a further dither, whose values are held for `hold` steps.
        """
        rng, length = np.random.default_rng(seed), (count + 1) * steps
        noises = rng.normal(size=(length, self.noises))
        usual, further = rng.normal(size=(2, length, self.robot.nu))
        dithers = usual * self.dither * self._excitation + further.repeat(hold, 0)[:length] * more
        flight = self.fly_through(self.pilot, noises, dithers)
        if flight is None:
            raise Error("the pilot dropped the robot; try another seed")
        starts = range(steps, len(flight.inputs), steps)
        return [Run(flight.states[k : k + steps + 1], flight.inputs[k : k + steps]) for k in starts]
