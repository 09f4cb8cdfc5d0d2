"""The planar quadrotor as a robot would log it: flown by a hand-set controller, with dither."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import Any

import numpy as np

from .faults import dataset_with_faults
from .plants import GRAVITY, HOVER, MASS, Run

_PD_GAIN = np.array([[0.0, 2.0, 0.0, 0.0, 1.5, 0.0], [-1.0, 0.0, 20.0, -1.8, 0.0, 7.0]])
_INPUT_LIMIT = np.array([MASS * GRAVITY, 20.0])  # Thrust from nothing to twice the weight.
FLIGHT = replace(
    HOVER,
    runs=50,
    lengths=(30, 60),
    noise_variance=(1e-4, 1e-4),
    feedback=_PD_GAIN,
    input_limit=_INPUT_LIMIT,
)
STATE_TOPIC, COMMAND_TOPIC = "quadrotor/state", "quadrotor/command"
AXES, ACTUATORS = ["y", "z", "roll"], ["thrust", "turn"]
HOVER_INPUT = np.array([MASS * GRAVITY, 0.0])
SETTINGS: dict[str, Any] = {
    "state.signals": [
        f"{STATE_TOPIC}.{part}[{a}]" for part in ("position", "velocity") for a in AXES
    ],
    "input.signals": [f"{COMMAND_TOPIC}.effort[{name}]" for name in ACTUATORS],
    "input.offset": HOVER_INPUT.tolist(),
    "ridge": 1e-6,
}
_DEMO_FAULTS = ("sensor spike", "gust", "reversed actuator", "sensor noise", "frozen sensor")
_PAUSE = 2 * 10**9  # Between runs: longer than the default split.gap.


@dataclass(frozen=True)
class Joints:
    """The content of one JointState message."""

    topic: str
    stamp: int
    name: Sequence[str]
    position: Sequence[float] = ()
    velocity: Sequence[float] = ()
    effort: Sequence[float] = ()


def flights(count: int, faulty: int, seed: int) -> list[Run]:
    """With thrust in newtons, the weight included."""
    runs = dataset_with_faults(FLIGHT, count, list(islice(cycle(_DEMO_FAULTS), faulty)), seed)
    return [replace(run, inputs=run.inputs + HOVER_INPUT) for run in runs]


def messages(runs: Sequence[Run], period: float, start: int) -> Iterator[Joints]:
    """States and the commands that follow from them, with the same stamps."""
    stamp = start
    for run in runs:
        half = run.states.shape[1] // 2
        for t, state in enumerate(run.states.tolist()):
            yield Joints(STATE_TOPIC, stamp, AXES[:half], state[:half], state[half:])
            if t < len(run.inputs):
                yield Joints(COMMAND_TOPIC, stamp, ACTUATORS, effort=run.inputs[t].tolist())
            stamp += round(period * 1e9)
        stamp += _PAUSE
