"""The node's ledger and solver, without ROS."""

import resource
import signal
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from stochlqr_if_ros import Error
from stochlqr_if_ros.benchmark.faults import assessed_runs
from stochlqr_if_ros.live import ledger as ledger_module
from stochlqr_if_ros.live.health import Level, News, Status
from stochlqr_if_ros.live.ledger import Ledger
from stochlqr_if_ros.live.solver import Solver
from stochlqr_if_ros.simulation.plants import DC_MOTOR
from stochlqr_if_ros.store import Store

ASSESSED = assessed_runs(DC_MOTOR.dataset(0), 1e-3)
SETTINGS, TRAJECTORIES = ASSESSED.settings, ASSESSED.trajectories


def ids(ledger):
    return [t.id for t in ledger.snapshot()[1]]


def offer(ledger, trajectories):
    for trajectory in trajectories:
        ledger.offer(trajectory)
    ledger.commit()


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
        offer(ledger := Ledger(store, 0), TRAJECTORIES[:5])
        with files_cannot_grow(store.path.stat().st_size):
            offer(ledger, TRAJECTORIES[5:])
        assert "free space" in ledger.store_problem
        assert (len(ids(ledger)), len(store.load()), ledger.pending) == (5, 5, 45)
        ledger.commit()
        assert (ids(ledger), len(store.load()), ledger.store_problem) == (list(range(50)), 50, "")


@pytest.mark.parametrize("stored", [False, True])
def test_window_duplicates_removal_and_return(tmp_path, stored):
    with Store(tmp_path / "store", writable=True) as store:
        ledger = Ledger(store if stored else None, window=4)
        offer(ledger, [*TRAJECTORIES[:6], TRAJECTORIES[5]])
        assert (ids(ledger), ledger.tally.dropped) == ([2, 3, 4, 5], {"duplicate trajectory": 1})
        with pytest.raises(Error, match="no trajectory 77"):
            ledger.set_removed([3, 77], True)
        ledger.set_removed([4], True)
        offer(ledger, TRAJECTORIES[4:5])
        assert ids(ledger)[-2:] == [3, 5]
        ledger.set_removed([4], False)
        assert ids(ledger) == [2, 3, 4, 5]


def test_a_slow_solver_never_holds_up_or_bloats_the_intake(monkeypatch):
    monkeypatch.setattr(ledger_module, "MOST_PENDING", 30)
    ledger, busy, release, sizes = Ledger(None, 0), threading.Event(), threading.Event(), []

    def publish(update):
        sizes.append(len(update.assessment.ids))
        busy.set()
        release.wait(30)

    solver = Solver(ledger, SETTINGS, publish)
    ledger.offer(TRAJECTORIES[0])
    solver.start()
    assert busy.wait(30)
    for trajectory in TRAJECTORIES[1:]:
        ledger.offer(trajectory)
    release.set()
    solver.stop(30)
    assert sizes == [1, 31]
    assert ledger.tally.dropped == {"solver backlog": 19}


@pytest.mark.parametrize(("exact", "expected"), [("auto", False), ("always", True)])
def test_exact_scores_give_way_to_the_budget(exact, expected):
    ledger = Ledger(None, 0)
    solver = Solver(ledger, SETTINGS.changed({"exact": exact, "exact_budget": 0}), id)
    offer(ledger, TRAJECTORIES)
    solver.step()
    assert solver.latest.assessment.has_exact == expected
    assert np.isfinite(solver.latest.assessment.scores["if_stoch"]).all()


def test_a_lasting_fault_is_logged_once():
    news = News()
    told = [news.is_news(Status("/odom", Level.WARN, f"silent for {s} s")) for s in range(100)]
    assert told == [True] + [False] * 99
    assert news.is_news(Status("/odom", Level.ERROR, "type mismatch"))
