"""A controller on a true machine: three set-points across its range, and then a load."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from .machines import SUBSTEPS, Machine, Motion, wrapped

Pilot = Callable[[Floats, Floats], Floats]  # From a reference and the sensed state to a command.

_SHARES = np.array([[0.85, 0.3], [0.15, 0.85], [0.6, 0.15]])  # Of the range, for each joint.
_LEG = 4  # Times the machine's settling time, for each set-point and for the load.
_LOAD = 0.1  # Of the largest command.
_STEADY = 0.25  # The share of a leg, at its end, over which the error is averaged.
_RUN_AWAY = 1e100
_SETTLED = 0.05  # Of the step.


@dataclass(frozen=True)
class Errand:
    """Errors are shares of the range, and the worst of all legs and joints."""

    steady_error: float
    settling: float  # Seconds, for the slowest set-point. A whole leg if it never settles.
    overshoot: float  # As a share of the step.


def set_points(machine: Machine, low: Floats, high: Floats) -> Floats:
    """A row for each, within that range of each joint. A whole circle's include upright."""
    if machine.wraps and (high - low).min() > 1.8 * np.pi:
        return np.array([[1.5], [np.pi], [-2.0]])
    return np.asarray(low + _SHARES[:, : machine.joints] * (high - low))


def run_errand(
    machine: Machine, pilot: Pilot, period: float, low: Floats, high: Floats, seed: int
) -> Errand:
    """Fly a pilot that is stepped every `period` seconds, from rest in the middle of the range."""
    goals = set_points(machine, low, high)
    start = (
        (low + high)[None] / 2
        if machine.has_position
        else np.full((1, machine.joints), machine.ambient)
    )
    motion = Motion(machine, start, machine.holding(start), np.random.default_rng([seed, 2]))
    substeps = round(SUBSTEPS * period / machine.period)
    steps = round(_LEG * machine.settling / period)
    steady, settling, overshoot = [], [], []
    for leg, goal in enumerate([*goals, goals[-1]]):
        is_loaded = leg == len(goals)
        motion.load = _LOAD * machine.limits[1] if is_loaded else 0.0
        path = np.empty((steps, machine.joints))
        for step in range(steps):
            path[step] = motion.tracked[0]
            command = np.reshape(pilot(goal, motion.sense()[0]), (1, -1))
            if not np.abs(command).max() < _RUN_AWAY:
                return Errand(np.inf, np.inf, np.inf)
            motion.advance(command, substeps)
        errors = wrapped(path - goal) if machine.wraps else path - goal
        steady.append(np.abs(errors[-int(_STEADY * steps) :]).mean(axis=0) / (high - low))
        if not is_loaded:
            left = errors / np.copysign(
                np.maximum(np.abs(errors[0]), _SETTLED * (high - low)), errors[0]
            )
            outside = np.flatnonzero((np.abs(left) > _SETTLED).any(axis=1))
            settling.append(period * (outside.max(initial=-1) + 1))
            overshoot.append(max(-left.min(), 0.0))
    return Errand(float(np.nan_to_num(np.max(steady), nan=np.inf)), max(settling), max(overshoot))
