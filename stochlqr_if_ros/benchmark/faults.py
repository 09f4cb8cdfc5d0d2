"""Runs with known faults. Sizes are multiples of the run's own process noise."""

from collections.abc import Sequence

import numpy as np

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
    """The log holds what was commanded and measured, which is not what happened."""
    start, inputs, noise = plant.draw(rng)
    steps, deviation = len(inputs), noise.std()
    sensor, actuator = rng.integers(plant.nx), rng.integers(plant.nu)
    applied = inputs.copy()
    if fault == "dead actuator":
        applied[:, actuator] = 0.0
    elif fault == "reversed actuator":
        applied[:, actuator] *= -1.0
    elif fault == "gust":
        noise[steps // 2 :, plant.nx // 2] += 3 * deviation * rng.choice([-1, 1])
    states = plant.roll_out(start, applied, noise)
    if fault == "sensor spike":
        states[rng.integers(1, steps), sensor] += 50 * deviation * rng.choice([-1, 1])
    elif fault == "sensor noise":
        states += rng.normal(0, 3 * deviation, states.shape)
    elif fault == "frozen sensor":
        states[:, sensor] = states[0, sensor]
    return Run(states, inputs, fault)


def dataset_with_faults(plant: Plant, count: int, faults: Sequence[str], seed: int) -> list[Run]:
    """`count` runs, with one run per entry of `faults` at a random place."""
    rng = np.random.default_rng(seed)
    planned = dict(zip(rng.choice(count, len(faults), replace=False), faults, strict=True))
    return [
        faulty_run(plant, planned[k], rng) if k in planned else plant.run(rng) for k in range(count)
    ]
