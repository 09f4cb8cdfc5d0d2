"""A day of mixed driving: runs that differ in the size, colour and input of their dither."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ..core.arrays import Floats
from ..errors import Error
from .plants import Run
from .rigs import Rig

RUNS, STEPS = 40, 200
WEATHERS = {"even": 1.0, "gusty": 3.0}  # The factor by which a run's noise may be up or down.
_SMALLEST = 0.05  # Of the rig's usual dither.
_COLOURS = (0.0, 0.8, 0.98)  # What a dither keeps of itself from step to step.
_TRIES = 20


@dataclass(frozen=True)
class Day:
    rig: Rig
    dithers: Floats  # By run, step and input.
    weather: Floats  # A factor on each run's noise.

    def flown(self, rng: np.random.Generator) -> list[Run]:
        """Under the rig's pilot. A run in which the robot falls is flown again."""
        return [self._run(*pair, rng) for pair in zip(self.dithers, self.weather, strict=True)]

    def _run(self, dither: Floats, weather: float, rng: np.random.Generator) -> Run:
        for _ in range(_TRIES):
            noises = weather * rng.normal(size=(len(dither), self.rig.noises))
            if run := self.rig.fly_through(self.rig.pilot, noises, dither):
                return run
        raise Error("the pilot keeps dropping the robot; try another seed")

    def linear_draws(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """States and inputs on the linearised rig, by draw of the noise, run and step."""
        system, pilot = self.rig.system, self.rig.pilot
        shape = count, len(self.weather)
        state, memory = np.zeros((*shape, len(system.A))), np.zeros((*shape, len(pilot.A)))
        states, inputs = [state[..., : system.nx]], []
        for dither in self.dithers.swapaxes(0, 1):
            command = memory @ pilot.C.T + states[-1] @ pilot.D.T + dither
            memory = memory @ pilot.A.T + states[-1] @ pilot.B.T + command @ pilot.E.T
            noise = self.weather[:, None] * rng.normal(size=(*shape, self.rig.noises))
            state = state @ system.A.T + command @ system.B.T + noise @ system.G.T
            states.append(state[..., : system.nx].copy())
            inputs.append(command)
        return np.stack(states, axis=2), np.stack(inputs, axis=2)


def mixed_day(rig: Rig, weather: str, rng: np.random.Generator, runs: int = RUNS) -> Day:
    nu = rig.robot.nu
    dithers = rng.normal(size=(runs, STEPS, nu))
    for dither in dithers:
        colour = rng.choice(_COLOURS)
        dither[:] = lfilter([np.sqrt(1 - colour**2)], [1, -colour], dither, axis=0)
        dither *= _SMALLEST ** rng.uniform() * rig.dither
        if (only := rng.integers(nu + 1)) < nu:
            dither *= np.arange(nu) == only
    return Day(rig, dithers, WEATHERS[weather] ** rng.uniform(-1, 1, runs))


def advised_day(
    rig: Rig, weather: str, rng: np.random.Generator, runs: int, dither: Floats, hold: int
) -> Day:
    """With white dither of that deviation for each input, each value held for `hold` steps."""
    values = rng.normal(size=(runs, STEPS, rig.robot.nu)) * dither
    held = np.repeat(values, hold, axis=1)[:, :STEPS]
    return Day(rig, held, WEATHERS[weather] ** rng.uniform(-1, 1, runs))
