"""Format 2: samples in the store, and what becomes of a store that has none."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from bags import SIGNALS, T0, column, run_messages, write_bag
from literal import assert_close, lifted_cost, random_runs, refit_shifts
from plants import codes
from support import ROOT

from stochlqr_if_ros import pipeline
from stochlqr_if_ros.core.moments import Layout
from stochlqr_if_ros.identification.dataset import Dataset
from stochlqr_if_ros.identification.stage import Carryover
from stochlqr_if_ros.settings import Settings
from stochlqr_if_ros.simulation.plants import Run
from stochlqr_if_ros.simulation.recording import recorded
from stochlqr_if_ros.store import Store

FIXTURES = ROOT / "test/fixtures"


def version_of(path):
    with Store(path) as store:
        return store.version


def test_version_2_opens_whole(cli, tmp_path):
    """The file holds random_runs(0), cut after 1.5 s, with the last trajectory removed."""
    path = Path(shutil.copy(FIXTURES / "store-v2.sqlite", tmp_path))
    with Store(path) as store:
        kept, (removed,) = store.load(), store.load(removed=True)
    for own, logged_values in zip(
        ("states", "inputs"), zip(*random_runs(0), strict=True), strict=True
    ):
        found = [getattr(t.samples.read(), own)[: t.steps] for t in [*kept, removed]]
        expected = np.vstack([v[: len(v) - (own == "states")] for v in logged_values])
        assert_close(np.vstack(found), expected, 1e-13)  # Another BLAS simulates other last bits.
    assert {t.samples.context for t in kept} == {0, 15}
    assert cli.replay(path)["history"] == 1
    assert path.read_bytes() == (FIXTURES / "store-v2.sqlite").read_bytes()


def test_a_store_serves_any_history_and_survives_a_merge(cli, tmp_path):
    bag, values = write_bag(tmp_path / "bag", run_messages()), SIGNALS | {"split.duration": 1}
    cli.replay(bag, "--store", tmp_path / "a.sqlite", values=values)
    cli("merge", tmp_path / "a.sqlite", "-o", tmp_path / "b.sqlite")
    (tmp_path / "a.sqlite").unlink()
    found = cli.replay(tmp_path / "b.sqlite", values={"history": 2})
    assert found["cost"] == pytest.approx(lifted_cost(random_runs(0), 2, 1e-3), rel=0.02)
    assert found["controller"] == cli.replay(bag, values=values | {"history": 2})["controller"]


def test_version_1_is_unchecked_and_says_what_a_history_means_for_it(cli):
    plain, longer = (
        cli.replay(FIXTURES / "store-v1.sqlite", values={"history": p}) for p in (0, 2)
    )
    assert plain["check"]["verdict"] == "unchecked"
    assert (longer["history"], longer["K"]) == (0, plain["K"])
    assert {"no-samples", "history-unused"} <= codes(longer)


def test_version_1_is_migrated_when_it_is_written_to(cli, tmp_path):
    path = shutil.copy(FIXTURES / "store-v1.sqlite", tmp_path)
    new = write_bag(tmp_path / "new", run_messages(random_runs(1), T0 + 10**12))
    found = cli.replay(new, "--store", path, values=SIGNALS)
    assert version_of(path) == 2
    both = random_runs(0)[:7] + random_runs(1)
    assert_close(column(found, "exact"), refit_shifts(both, np.eye(3), np.eye(2), 1e-3), 1e-8)
    longer = cli.replay(path, "--report", tmp_path / "page.html", values={"history": 1})
    assert np.isnan(column(longer, "exact")).tolist() == [True] * 7 + [False] * 8
    assert longer["cost"] == pytest.approx(lifted_cost(random_runs(1), 1, 1e-3))


KILLED = """
import os, sys
from stochlqr_if_ros.store import Store
store, left = Store(sys.argv[1], writable=True), [int(sys.argv[2])]
def count(statement):
    left[0] -= 1
    if not left[0]:
        os.kill(os.getpid(), 9)
store._connection.execute("PRAGMA cache_size = 1")  # So that pages reach the file early.
store._connection.set_trace_callback(count)
store.put({"filler": "x" * 200_000})
"""


@pytest.mark.parametrize("statement", [4, 6, 7])
def test_a_kill_during_the_migration_loses_nothing(cli, tmp_path, statement):
    path = shutil.copy(FIXTURES / "store-v1.sqlite", tmp_path)
    before = cli.replay(path)
    assert subprocess.run([sys.executable, "-c", KILLED, path, str(statement)]).returncode == -9
    assert (cli.replay(path), version_of(path)) == (before, 1)


def test_damaged_samples_cost_the_check_and_not_the_scores(cli, tmp_path):
    path = shutil.copy(FIXTURES / "store-v2.sqlite", tmp_path)
    before = cli.replay(path, values={"history": 0})
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("UPDATE samples SET crc = 0 WHERE trajectory = 2")
    after = cli.replay(path, values={"history": 0})
    assert (after["K"], after["check"]["verdict"]) == (before["K"], "unchecked")
    assert "trajectory 2" in cli.refusal("replay", path)


def test_past_the_memory_budget_the_newest_are_used():
    settings = Settings().changed(
        {"state.signals": "x[0:3]", "input.signals": "u[0:2]", "history": 1}
    )
    trajectories = recorded(settings, [Run(*run) for run in random_runs(0)])
    found = pipeline.score(
        Dataset(settings, trajectories), True, Carryover(budget=5 * 8 * Layout(3, 2, 1).size)
    )
    assert found.valuation.design.cost == pytest.approx(lifted_cost(random_runs(0)[3:], 1, 1e-3))
    assert "over-memory-budget" in {finding.code for finding in found.warnings}
