"""Stores on disk, and what is built on them: reruns and merges."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from bags import SIGNALS, T0, column, run_messages, warned, write_bag
from literal import assert_close, random_runs, refit_cost, refit_shifts
from support import ROOT

from stochlqr_if_ros.offline.replay import workers
from stochlqr_if_ros.store import Store

VERSION_1 = ROOT / "test/fixtures/store-v1.sqlite"


@pytest.fixture
def bag(tmp_path):
    return write_bag(tmp_path / "bag", run_messages())


@pytest.fixture
def store(cli, bag, tmp_path):
    cli.replay(bag, "--store", tmp_path / "store.sqlite", values=SIGNALS)
    return tmp_path / "store.sqlite"


def edit(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute(statement)


def test_version_1_opens_whole(cli, tmp_path):
    """The file holds random_runs(0), with trajectory 7 removed."""
    path = shutil.copy(VERSION_1, tmp_path)
    expected = refit_shifts(random_runs(0)[:7], np.eye(3), np.eye(2), 1e-3)
    assert_close(column(cli.replay(path), "exact"), expected, 1e-8)
    with Store(path) as opened:
        (removed,) = opened.load(removed=True)
        assert (removed.id, removed.source, removed.vehicle) == (7, "bag", "rover")
        assert (opened.load()[0].start, len(opened.logs())) == (T0, 1)
        assert opened.get("published")["gain"]["update"] == 1
    assert Path(path).read_bytes() == VERSION_1.read_bytes()


def test_a_store_replays_as_its_logs_did_and_rescores(cli, bag, store):
    assert cli.replay(store)["trajectories"] == cli.replay(bag, values=SIGNALS)["trajectories"]
    other = {"cost.q": [1, 2, 3], "ridge": 0.1}
    assert cli.replay(store, values=other)["K"] == cli.replay(bag, values=SIGNALS | other)["K"]


@pytest.mark.parametrize(
    "change",
    [
        {"state.signals": "/x.position[0:2]"},
        {"input.scale": 2},
        {"period": 0.2},
        {"input.delay": 1},
    ],
)
def test_other_signals_are_refused_by_name(cli, bag, store, change):
    before = store.read_bytes()
    for words in ([store], [bag, "--store", store]):
        assert f"made with {next(iter(change))}" in cli.refusal(
            "replay", *words, values=SIGNALS | change
        )
    assert store.read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda p: edit(p, "PRAGMA user_version = 3"), "format version 3"),
        (lambda p: edit(p, "UPDATE trajectories SET moments = zeroblob(360)"), "checksum"),
        (lambda p: p.write_bytes(p.read_bytes()[:9000]), "corrupt"),
        (lambda p: p.write_text("my notes"), "not a store"),
    ],
)
def test_a_damaged_store_is_reported_and_left_alone(cli, bag, store, damage, words):
    damage(store)
    before = store.read_bytes()
    assert words in cli.refusal("replay", bag, "--store", store, values=SIGNALS)
    assert store.read_bytes() == before


def test_a_store_has_one_writer_and_any_readers(cli, bag, store):
    with Store(store, writable=True):
        assert "locked" in cli.refusal("replay", bag, "--store", store, values=SIGNALS)
        assert len(cli.replay(store)["trajectories"]) == 8


def test_a_rerun_reads_only_new_logs(cli, bag, store, tmp_path, monkeypatch):
    newer, read = write_bag(tmp_path / "newer", run_messages(random_runs(1))), []
    reduce_log = workers.reduce_log
    monkeypatch.setattr(
        workers, "reduce_log", lambda log, *a: read.append(log.name) or reduce_log(log, *a)
    )
    found = cli.replay(bag, newer, "--store", store, values=SIGNALS)
    assert read == [str(newer)]
    assert found["trajectories"] == cli.replay(bag, newer, values=SIGNALS)["trajectories"]


def test_a_log_that_has_grown_is_not_counted_twice(cli, tmp_path):
    words = tmp_path / "bag", "--store", tmp_path / "store.sqlite"
    cli.replay(write_bag(words[0], run_messages()[:150]), *words[1:], values=SIGNALS)
    shutil.rmtree(words[0])
    found = cli.replay(write_bag(words[0], run_messages()), *words[1:], values=SIGNALS)
    assert column(found, "steps").tolist() == [len(inputs) for _, inputs in random_runs(0)]
    assert warned(found, "has grown")


def test_merge_counts_once_and_scores_vehicles_exactly(cli, tmp_path):
    runs = random_runs(0, count=15)
    messages = [run_messages([run], T0 + k * 10**11) for k, run in enumerate(runs)]
    for name, part in {"a": slice(0, 5), "b": slice(3, 10), "c": slice(10, 15)}.items():
        bag = write_bag(tmp_path / name, [m for run in messages[part] for m in run])
        cli.replay(
            bag, "--store", tmp_path / f"stores/{name}.sqlite", values=SIGNALS | {"vehicle": name}
        )
    fleet = tmp_path / "fleet.sqlite"
    assert "15 added, 2 duplicates" in cli("merge", tmp_path / "stores", "-o", fleet).out
    assert "15 trajectories: 0 added" in cli("merge", tmp_path / "stores", "-o", fleet).out
    scores = {group["name"]: group["exact"] for group in cli.replay(fleet)["groups"]["vehicle"]}

    def cost(some):
        return refit_cost(some, np.eye(3), np.eye(2), 1e-3)

    expected = [cost(runs[:k] + runs[k + 5 :]) - cost(runs) for k in (0, 5, 10)]
    assert_close([scores[name] for name in "abc"], expected, 1e-8)
    assert "vehicle  trajectories" in cli("replay", fleet, "--group-by", "vehicle").out


def test_merge_keeps_removed_trajectories_removed(cli, tmp_path):
    assert cli("merge", VERSION_1, "-o", tmp_path / "all.sqlite").status == 0
    with Store(tmp_path / "all.sqlite") as merged:
        assert (len(merged.load()), len(merged.load(removed=True))) == (7, 1)
