"""Whatever goes wrong, and whenever, no gain is offered as current that should not be."""

import shutil
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest
from plants import codes
from solvers import SETTINGS, Live
from support import ROOT

from stochlqr_if_ros import Controller, findings, pipeline
from stochlqr_if_ros.errors import StoreError
from stochlqr_if_ros.live import offer, worker
from stochlqr_if_ros.settings import Settings
from stochlqr_if_ros.store import Store
from stochlqr_if_ros.validation import stage


@pytest.fixture
def live(tmp_path):
    with Store(tmp_path / "store", writable=True) as store:
        own = Live(store)
        assert own.fly(0, 30)["gain_verdict"] == "sound"
        assert not own.stale
        yield own


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def as_an_earlier_release_wrote_it(store):
    record = store.get("published")
    del record["design"], record["gain"]["verdict"]
    store.put({"published": record})


@pytest.mark.parametrize("respawn", ["none", "this release", "earlier release"])
def test_an_unchecked_gain_never_replaces_a_checked_one(live, respawn):
    good = live.summaries[-1]
    live.held.set_removed(range(1, 30), True)
    if respawn == "earlier release":
        as_an_earlier_release_wrote_it(live.store)
    later = live if respawn == "none" else Live(live.store)
    last = later.fly(0, 0)
    assert (last["verdict"], last["trajectories"]) == ("unchecked", 1)
    assert "could not be checked" in last["gain"]["reason"]
    later.assert_keeps(good)
    assert later.fly(30, 50)["K"] != good["K"]
    assert not later.stale


def test_a_store_of_format_1_goes_on_giving_gains(tmp_path):
    path = shutil.copy(ROOT / "test/fixtures/store-v1.sqlite", tmp_path)
    with Store(path, writable=True) as store:
        settings, gains = Settings().changed(store.stored_values()).checked(), []
        for r in (1, 2):
            live = Live(store, settings.changed({"cost.r": r}))
            last = live.fly(0, 0)
            assert (last["gain_verdict"], live.stale) == ("unchecked", False)
            gains.append(last["K"])
        assert gains[0] != gains[1]


@pytest.mark.parametrize("was_checked", [True, False])
def test_a_damaged_row_gives_no_gain_until_it_is_removed(live, was_checked):
    good = live.summaries[-1]
    with closing(sqlite3.connect(live.store.path)) as db, db:
        db.execute("UPDATE samples SET crc = crc + 1 WHERE trajectory = 3")
    if not was_checked:
        live.store.put({"published": {}})
    later = Live(live.store)
    last = later.fly(30, 35)
    assert (last["K"], last["gain"]["stale"]) == (good["K"] if was_checked else None, True)
    assert "check-failed" in codes(last)
    assert "Traceback" in later.log[0]
    assert "trajectory 3" in later.log[0]
    later.held.set_removed([3], True)
    assert later.fly(0, 0)["verdict"] == "sound"
    assert not later.stale


@pytest.mark.parametrize("when", ["score", "design", "synthesise", "validate_static", "describe"])
def test_work_from_before_a_reset_is_dropped(live, monkeypatch, when):
    good, real, marks = live.summaries[-1], getattr(pipeline, when), []

    def reset_first(*arguments):
        patch.undo()
        live.solver.reset()
        assert live.stale
        marks.extend([len(live.summaries), len(live.controllers), len(live.scores)])
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(pipeline, when, reset_first)
        live.fly(30, 40)
    assert marks == [len(live.summaries), len(live.controllers), len(live.scores)]
    assert live.store.get("published")["gain"]["K"] == good["K"]
    last = live.fly(0, 0)
    assert (last["trajectories"], last["K"], live.stale, live.log) == (0, good["K"], True, [])
    assert last["controller"]["check"]["verdict"] == "sound"
    assert live.fly(40, 50)["trajectories"] == 10
    assert not live.stale


@pytest.mark.parametrize(
    ("where", "code"), [("score", "scoring-failed"), ("synthesise", "check-failed")]
)
def test_a_failure_is_logged_and_retried_and_marks_the_gain_stale(live, monkeypatch, where, code):
    good = live.summaries[-1]
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, where, failing(MemoryError("no room")))
        live.fly(30, 40)
        live.solver.step()
    live.assert_keeps(good)
    assert code in codes(live.summaries[-1]) & codes(live.controllers[-1])
    (logged,) = live.log
    assert "in fail\n" in logged
    assert live.fly(0, 0)["trajectories"] == 40
    assert (live.stale, live.solver.failure) == (False, None)
    assert code not in codes(live.summaries[-1]) | codes(live.controllers[-1])


def test_a_failure_after_a_respawn_marks_what_the_store_kept(live, monkeypatch):
    monkeypatch.setattr(pipeline, "score", failing(RuntimeError()))
    later = Live(live.store)
    later.solver.watch()
    assert later.summaries == later.controllers == []
    later.solver.step()
    later.assert_keeps(live.summaries[-1])


@pytest.mark.parametrize("error", [StoreError("locked"), np.linalg.LinAlgError("singular")])
def test_a_check_that_an_error_spoils_is_logged_and_made_again(live, monkeypatch, error):
    monkeypatch.setattr(worker, "_IDLE_SECONDS", 0.0)
    good = live.summaries[-1]
    with monkeypatch.context() as patch:
        patch.setattr(stage, "Validator", failing(error))
        live.fly(30, 40)
    (logged,) = live.log
    assert "in fail\n" in logged
    live.assert_keeps(good)
    assert live.fly(0, 0)["verdict"] == "sound"
    assert not live.stale


def test_a_thread_retries_unasked_with_pauses_that_grow_to_a_bound(monkeypatch):
    assert [worker.pause_after(k) for k in (1, 2, 3, 6, 10**6)] == [1, 2, 4, 32, 32]
    monkeypatch.setattr(worker, "_IDLE_SECONDS", 0.02)
    times, deadline = [], time.monotonic() + 20
    own = worker.Worker(failing(OSError()), lambda _: times.append(time.monotonic()), id)
    own.start()
    while len(times) < 5 and time.monotonic() < deadline:
        time.sleep(0.01)
    own.stop(deadline)
    assert times[4] - times[3] > 0.15


@pytest.mark.parametrize("waiting", [(35, 40), (0, 5)])  # New ones, or duplicates.
def test_data_that_cannot_be_saved_keep_the_gain_stale_until_used(live, monkeypatch, waiting):
    live.add(30, 35)
    live.solver._score()  # Its check is still to come.
    with monkeypatch.context() as patch:
        patch.setattr(live.held, "_numbered", failing(StoreError("the disk is full")))
        live.add(*waiting)
        live.solver._score()
        assert "unsaved-data" in codes(live.summaries[-1]) & codes(live.controllers[-1])
    live.held.commit()
    live.solver._checker.step()
    assert (live.summaries[-1]["trajectories"], live.stale) == (35, True)
    live.solver.step()
    assert not live.stale


def test_data_that_wait_for_a_stuck_solver_mark_the_gain_stale(live, monkeypatch):
    live.add(30, 31)
    live.solver.watch()
    assert not live.stale
    monkeypatch.setattr(offer, "_PATIENCE", -1000.0)
    live.solver.watch()
    assert live.stale
    assert "update-overdue" in codes(live.controllers[-1])
    live.solver.step()
    live.solver.watch()
    assert not live.stale


def test_the_controller_is_published_again_only_when_its_findings_change(live):
    count = len(live.controllers)
    for faults in ([], [findings.SEVERAL_PUBLISHERS()], [findings.SEVERAL_PUBLISHERS()], []):
        live.solver.watch(faults)
    told = ["several-publishers" in codes(message) for message in live.controllers[count:]]
    assert told == [True, False]


@pytest.mark.parametrize("is_earlier", [False, True])
def test_a_kept_controller_has_the_limits_that_it_was_designed_for(live, is_earlier):
    limited = Live(live.store, SETTINGS.changed({"input.max": 50}))
    limited.fly(0, 0)
    if is_earlier:
        as_an_earlier_release_wrote_it(live.store)
    later = Live(live.store, SETTINGS.changed({"input.max": 70, "check_budget": 1e-6}))
    later.fly(0, 0)
    assert later.stale
    for message in (later.controllers[-1], later.summaries[-1]):
        assert Controller.from_dict(message).input_max.tolist() == [50, 50]
