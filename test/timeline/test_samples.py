"""Kept samples."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochlqr_if_ros.settings import Settings
from stochlqr_if_ros.timeline import samples, spool
from stochlqr_if_ros.timeline.recorder import Recorder
from stochlqr_if_ros.timeline.tally import Tally


def recorded(states, inputs, batch, **values):
    names = {"state.signals": "x[0:2]", "input.signals": "u"}
    recorder = Recorder(Settings().changed(names | values), "run", tally := Tally())
    stamps = np.arange(len(states)) * 10**8
    for k in range(0, len(inputs), batch):
        rows = slice(k, k + batch + 1)
        recorder.add(
            stamps[rows], states[rows], inputs[k : k + batch], np.tile(stamps[rows], (2, 1))
        )
    recorder.close()
    return recorder.take(), tally


@given(st.integers(1, 60), st.integers(0, 80), st.sampled_from([0, 1 << 20]))
def test_a_cut_trajectory_keeps_its_samples_and_its_past(batch, history, budget):
    rng = np.random.default_rng(batch)
    states, inputs = rng.normal(size=(201, 2)), rng.normal(size=(200, 1))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "MEMORY_BUDGET", budget)
        patch.setattr(samples, "PART_ROWS", 16)
        trajectories, _ = recorded(states, inputs, batch, **{"split.duration": 4})
        assert len(trajectories) == 5
        for k, trajectory in enumerate(pickle.loads(pickle.dumps(trajectories))):
            steps, first = (
                trajectory.samples.read(history=history),
                max(40 * k - min(history, 64), 0),
            )
            assert np.array_equal(steps.states, states[first : 40 * k + 41])
            assert np.array_equal(steps.inputs, inputs[first : 40 * k + 40])
            assert steps.stamps[0] == first * 10**8


def test_memory_is_given_back_and_a_full_disk_costs_only_the_samples(monkeypatch, tmp_path):
    before = spool.Spooled._in_memory
    recorded(np.ones((50, 2)), np.ones((49, 1)), 10)
    assert spool.Spooled._in_memory <= before
    monkeypatch.setattr(spool, "MEMORY_BUDGET", 0)
    monkeypatch.setattr(spool.Spooled, "_newest", None)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    (trajectory,), tally = recorded(np.ones((50, 2)), np.ones((49, 1)), 10)
    assert (trajectory.steps, trajectory.samples, tally.notes["samples"].code) == (
        49,
        None,
        "samples-lost",
    )
