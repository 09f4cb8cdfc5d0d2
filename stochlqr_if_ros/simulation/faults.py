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
