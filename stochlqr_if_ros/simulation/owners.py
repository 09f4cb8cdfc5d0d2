"""Machines as their owners log them: errands under a rough PD controller, or ramps and steps."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .machines import Machine, Motion, wrapped
from .plants import Run
from .recording import write_tables

_ERRANDS = 6  # In each log.
_PAYLOADS = (0.15, 0.4, 2.5, 6.0)  # Factors on the inertia.
_RAMP = 6  # Times the machine's settling time.


def rough_pd(machine: Machine) -> Callable[[Floats, Floats], Floats]:
    """A controller from goals and sensed states to commands, tuned as by eye.

    For a speed it adds the data sheet's command. It knows nothing of friction or gravity.
    """
    inertia, n = float(machine.inertia[0, 0]), machine.joints
    rate = 12 / machine.settling  # Radians a second.

    def on_position(goal: Floats, seen: Floats) -> Floats:
        error = goal - seen[:, :n]
        stiffness = max(inertia * rate**2, machine.viscous * rate / 2, 2.5 * machine.gravity[1])
        damping = max(1.4 * np.sqrt(stiffness * inertia) - machine.viscous, 0.0)
        command = stiffness * (wrapped(error) if machine.wraps else error) - damping * seen[:, n:]
        return np.asarray(command.clip(*machine.limits))

    def on_speed(goal: Floats, seen: Floats) -> Floats:
        command = machine.viscous * (goal - machine.ambient) + inertia * rate / 2 * (goal - seen)
        return np.asarray(command.clip(*machine.limits))

    return on_position if machine.has_position else on_speed


def _log(motion: Motion, steps: int, command: Callable[[int, Floats], Floats]) -> list[Run]:
    states, inputs = [motion.sense()], []
    for step in range(steps):
        inputs.append(command(step, states[-1]))
        motion.advance(inputs[-1])
        states.append(motion.sense())
    return [
        Run(x, u) for x, u in zip(np.swapaxes(states, 0, 1), np.swapaxes(inputs, 0, 1), strict=True)
    ]


def errands(
    machine: Machine,
    rng: np.random.Generator,
    count: int = 8,
    dither: Floats | None = None,
    hold: float = 0.0,
) -> list[Run]:
    """Logs in which the PD controller takes the machine from one random goal to the next.

    Any `dither` is a deviation for each command, with a new value every `hold` seconds.
    """
    each = round(machine.settling / machine.period)
    goals = rng.uniform(*machine.span, (_ERRANDS + 1, count, machine.joints))
    start = goals[-1] if machine.has_position else np.full_like(goals[-1], machine.ambient)
    motion, pilot = Motion(machine, start, machine.holding(start), rng), rough_pd(machine)
    pushes = np.zeros((_ERRANDS * each, count, machine.joints))
    if dither is not None:
        values = dither * rng.normal(size=pushes.shape)
        pushes = values.repeat(max(round(hold / machine.period), 1), axis=0)[: len(pushes)]

    def command(step: int, seen: Floats) -> Floats:
        return np.asarray((pilot(goals[step // each], seen) + pushes[step]).clip(*machine.limits))

    return _log(motion, len(pushes), command)


def ramps_and_steps(machine: Machine, rng: np.random.Generator) -> list[Run]:
    """A slow ramp and a step, each way, from rest. A test ends where the machine's travel does.

    Wheels are tested together and against each other. A heater's second pair is half as strong.
    """
    low, high = machine.span
    reach = machine.limits[1] * (0.4 if machine.has_position else 0.7)
    ways = [[1.0], [-1.0 if machine.limits[0] else 0.5]]
    if machine.joints == 2:
        ways = [[1, 1], [-1, -1], [1, -1], [-1, 1]]
    sizes = reach * np.array(ways * 2)
    is_ramp = np.repeat([True, False], len(ways))[:, None]
    has_ends = machine.has_position and not machine.wraps
    start = np.where(sizes > 0, low, high) if has_ends else np.full_like(sizes, machine.ambient)
    steps = round(_RAMP * machine.settling / machine.period)
    motion = Motion(machine, start, 0 * start, rng)  # A brake has held it so far.
    runs = _log(motion, steps, lambda step, _: sizes * np.where(is_ramp, step / steps, 1.0))
    tests = []
    for run, ramps in zip(runs, is_ramp[:, 0], strict=True):
        end = steps if ramps else steps // 3
        if has_ends or machine.wraps:
            margin = 0.3 * (high - low)  # It sags at first, where an owner would have a stop.
            travel = np.unwrap(run.states[:, 0]) / (3 if machine.wraps else 1)
            past = np.flatnonzero((travel < low - margin) | (travel > high + margin))
            end = min([end, *past[:1].tolist()])
        tests.append(Run(run.states[: end + 1], run.inputs[:end]))
    return tests


STYLES = {"errands": errands, "tests": ramps_and_steps}


def write_logs(folder: Path, machine: Machine, runs: Sequence[Run]) -> None:
    """A CSV file for each run, with the machine's own names for its columns."""
    write_tables(folder, runs, machine.period, machine.states + machine.inputs)


def elsewhere(machine: Machine, rng: np.random.Generator) -> tuple[list[Run], list[float]]:
    """Errands in one part of the span, and an operating point that lies far from it."""
    low, high = machine.span
    if machine.wraps:
        return errands(replace(machine, span=(-0.8, 0.8)), rng), [np.pi, 0.0]
    runs = errands(replace(machine, span=(low, low + 0.35 * (high - low))), rng)
    speeds = [0.0] * machine.joints * machine.has_position
    return runs, [low + 0.85 * (high - low)] * machine.joints + speeds


def with_change(machine: Machine, rng: np.random.Generator) -> tuple[list[Run], Machine]:
    """Errands, of which the last few follow a payload's pick-up or drop; and the machine then."""
    factor = float(rng.choice(_PAYLOADS))
    changed = replace(machine, inertia=factor * machine.inertia)
    later = errands(changed, rng, int(rng.integers(2, 5)))
    return errands(machine, rng) + later, changed


def with_weak_runs(
    machine: Machine, rng: np.random.Generator, count: int = 20, faulty: int = 2
) -> list[Run]:
    """Logs of errands, in some of which the first actuator is 20% weak."""
    weak = errands(replace(machine, strength=0.8), rng, faulty)
    runs = errands(machine, rng, count - faulty) + [
        replace(run, fault="weak actuator") for run in weak
    ]
    return [runs[k] for k in rng.permutation(len(runs))]


def as_advised(machine: Machine, rng: np.random.Generator, plan: Mapping[str, Any]) -> list[Run]:
    """Errands with the dither that a result's `next` asks for, for as long as it says."""
    count = math.ceil(plan["seconds"] / (_ERRANDS * machine.settling))
    return errands(machine, rng, count, np.array(plan["dither"], dtype=float), plan["hold"])
