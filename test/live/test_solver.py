"""The node's trajectories and solver, without ROS."""

import resource
import signal
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from stochlqr_if_ros import Error
from stochlqr_if_ros.benchmark.faults import scored_runs
from stochlqr_if_ros.live import held as held_module
from stochlqr_if_ros.live.health import Level, News, Status
from stochlqr_if_ros.live.held import HeldTrajectories
from stochlqr_if_ros.live.solver import Solver
from stochlqr_if_ros.simulation.plants import DC_MOTOR
from stochlqr_if_ros.store import Store

SCORED = scored_runs(DC_MOTOR.dataset(0), 1e-3)
SETTINGS, TRAJECTORIES = SCORED.settings, SCORED.dataset.trajectories


def ids(held):
    return [t.id for t in held.snapshot()[1]]


def offer(held, trajectories):
    for trajectory in trajectories:
        held.offer(trajectory)
    held.commit()


@contextmanager
def files_cannot_grow(size):
    limits, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_full_disk_holds_trajectories_back_and_loses_none(tmp_path):
    with Store(tmp_path / "store", writable=True) as store:
        offer(held := HeldTrajectories(store, 0), TRAJECTORIES[:5])
        with files_cannot_grow(store.path.stat().st_size):
            offer(held, TRAJECTORIES[5:])
        assert "free space" in held.store_failure
        assert (len(ids(held)), len(store.load()), held.pending) == (5, 5, 45)
        held.commit()
        assert (ids(held), len(store.load()), held.store_failure) == (list(range(50)), 50, "")


@pytest.mark.parametrize("stored", [False, True])
def test_window_duplicates_removal_and_return(tmp_path, stored):
    with Store(tmp_path / "store", writable=True) as store:
        held = HeldTrajectories(store if stored else None, window=4)
        offer(held, [*TRAJECTORIES[:6], TRAJECTORIES[5]])
        assert (ids(held), held.tally.dropped) == ([2, 3, 4, 5], {"duplicate trajectory": 1})
        with pytest.raises(Error, match="no trajectory 77"):
            held.set_removed([3, 77], True)
        held.set_removed([4], True)
        offer(held, TRAJECTORIES[4:5])
        assert ids(held)[-2:] == [3, 5]
        held.set_removed([4], False)
        assert ids(held) == [2, 3, 4, 5]


def test_a_slow_solver_never_holds_up_or_bloats_the_intake(monkeypatch):
    monkeypatch.setattr(held_module, "MOST_PENDING", 30)
    held, busy, release, sizes = HeldTrajectories(None, 0), threading.Event(), threading.Event(), []

    def publish_scores(analysis):
        """On the solver's own thread, which it holds up."""
        sizes.append(len(analysis.dataset))
        busy.set()
        release.wait(30)

    solver = Solver(held, SETTINGS, id, publish_scores)
    held.offer(TRAJECTORIES[0])
    solver.start()
    assert busy.wait(30)
    for trajectory in TRAJECTORIES[1:]:
        held.offer(trajectory)
    solver.wake()
    time.sleep(0.2)  # Time for a solver that was not held up to take them in.
    assert (held.pending, sizes) == (30, [1])
    release.set()
    solver.stop(30)
    assert sizes == [1, 31]
    assert held.tally.dropped == {"solver backlog": 19}


@pytest.mark.parametrize(("exact", "expected"), [("auto", False), ("always", True)])
def test_exact_scores_give_way_to_the_budget(exact, expected):
    held = HeldTrajectories(None, 0)
    solver = Solver(held, SETTINGS.changed({"exact": exact, "exact_budget": 0}), id)
    offer(held, TRAJECTORIES)
    solver.step()
    assert solver.latest.analysis.valuation.has_exact == expected
    assert np.isfinite(solver.latest.analysis.valuation.scores["if_stoch"]).all()


def test_a_lasting_fault_is_logged_once():
    news = News()
    told = [news.is_news(Status("/odom", Level.WARN, f"silent for {s} s")) for s in range(100)]
    assert told == [True] + [False] * 99
    assert news.is_news(Status("/odom", Level.ERROR, "type mismatch"))
