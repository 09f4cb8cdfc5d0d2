"""The fuzz targets still run, and survive a few mutations of their inputs."""

import numpy as np
import pytest
import targets


def mutated(seed, rng):
    data = bytearray(seed)
    for place in rng.integers(len(data), size=rng.integers(1, 5)):
        data[place] = rng.choice([0, 255, rng.integers(256)])
    return bytes(data[: rng.integers(len(data))] if rng.random() < 0.3 else data)


@pytest.mark.parametrize("name", targets.NAMES)
def test_a_target_takes_its_seeds_and_gives_only_named_errors_for_damage(name, tmp_path):
    rng, seeds = np.random.default_rng(0), targets.seeds_of(name, tmp_path)
    assert seeds
    for seed in seeds:
        getattr(targets, name)(tmp_path, seed)  # A seed that is refused would reach nothing.
        for _ in range(8):
            targets.attempt(name, tmp_path, mutated(seed, rng))
