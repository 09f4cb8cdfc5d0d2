"""Runs with known faults. Sizes are multiples of the run's own process noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from .plants import Plant, Run

FAULTS = (
    "sensor spike",
    "sensor noise",
    "frozen sensor",
    "gust",
    "dead actuator",
    "reversed actuator",
)


def faulty_run(plant: Plant, fault: str, rng: np.random.Generator) -> Run:
    start, excitation, noise = plant.draw(rng)
    steps, deviation = len(noise), noise.std()
    sensor, actuator = rng.integers(plant.nx), rng.integers(plant.nu)
    gain, error = np.ones(plant.nu), np.zeros((steps + 1, plant.nx))
    if fault == "dead actuator":
        gain[actuator] = 0.0
    elif fault == "reversed actuator":
        gain[actuator] = -1.0
    elif fault == "gust":
        noise[steps // 2 :, plant.nx // 2] += 3 * deviation * rng.choice([-1, 1])
    elif fault == "sensor spike":
        error[rng.integers(1, steps), sensor] = 50 * deviation * rng.choice([-1, 1])
    elif fault == "sensor noise":
        error = rng.normal(0, 3 * deviation, error.shape)
    frozen = (np.arange(plant.nx) == sensor) & (fault == "frozen sensor")

    def sense(t: int, state: Floats) -> Floats:
        return np.where(frozen, start, state + error[t])

    return replace(plant.roll_out(start, excitation, noise, sense, gain), fault=fault)


def dataset_with_faults(plant: Plant, count: int, faults: Sequence[str], seed: int) -> list[Run]:
    """`count` runs, with one run per entry of `faults` at a random place."""
    rng = np.random.default_rng(seed)
    planned = dict(zip(rng.choice(count, len(faults), replace=False), faults, strict=True))
    return [
        faulty_run(plant, planned[k], rng) if k in planned else plant.run(rng) for k in range(count)
    ]


SUBTLE_FAULTS = ("weak actuator", "late commands", "brief freeze", "sensor gain", "lost samples")


def with_subtle_fault(run: Run, fault: str, rng: np.random.Generator) -> Run:
    """The log of a run whose every value stays within the usual range."""
    states, inputs = run.states.copy(), run.inputs.copy()
    sensor, actuator = rng.integers(states.shape[1]), rng.integers(inputs.shape[1])
    moment = int(rng.integers(len(inputs) // 4, 3 * len(inputs) // 4))
    if fault == "weak actuator":  # What moved the robot was 90% of what the log says.
        inputs[:, actuator] /= 0.9
    elif fault == "late commands":
        states, inputs = states[1:], inputs[:-1]
    elif fault == "brief freeze":
        states[moment : moment + 10, sensor] = states[moment - 1, sensor]
    elif fault == "sensor gain":
        states[:, sensor] *= 1.1
    elif fault == "lost samples":
        states, inputs = (np.delete(a, [moment, moment + 1], axis=0) for a in (states, inputs))
    return Run(states, inputs, fault)
