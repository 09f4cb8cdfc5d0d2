"""The same data in any format give the same result."""

import gzip
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from bags import column
from literal import assert_close
from plants import codes
from scipy.io import savemat
from writers import MOTOR, WRITERS, csv_text, motor, ulog, written

from stochlqr_if_ros import replay
from stochlqr_if_ros.logs import packing

EXPECTED = replay(motor(), MOTOR).to_dict()


def assert_same(found):
    assert column(found, "steps").tolist() == column(EXPECTED, "steps").tolist()
    assert_close(column(found, "exact"), column(EXPECTED, "exact"), 1e-9)
    assert_close(found["K"], EXPECTED["K"], 1e-9)


def test_the_motor_is_identified():
    assert [EXPECTED["A"][0][0], EXPECTED["B"][0][0]] == pytest.approx([0.7, 0.3], abs=0.01)


@pytest.mark.parametrize("name", WRITERS)
def test_every_command_reads_it(cli, tmp_path, name):
    log, values = written(tmp_path / "logs", name)
    assert_same(cli.replay(log.parent, values=values))
    assert "volts" in cli("inspect", log).out
    words = "--state", *values["state.signals"], "--input", "volts"
    assert "period: 0.02" in cli("init", log, *words).out


def test_workers_read_every_format_with_history(cli, tmp_path):
    for seed, name in enumerate(name for name in WRITERS if name != "log.ulg"):
        written(tmp_path / str(seed), name, motor(300, seed))
    alone, shared = (
        cli.replay(tmp_path, "--jobs", n, values=MOTOR | {"history": 2}) for n in (1, 2)
    )
    assert alone == shared
    assert len(alone["groups"]["log"]) == len(WRITERS) - 1


@pytest.mark.parametrize("name", ["log.csv.gz", "log.csv.xz", "log.arrow", "log.arrows", "log.ulg"])
def test_a_file_cut_short_gives_what_is_intact(cli, tmp_path, name):
    log, values = written(tmp_path, name)
    log.write_bytes(log.read_bytes()[: log.stat().st_size * 3 // 4 + 1])
    found = cli.replay(log, values=values)
    assert 600 < column(found, "steps").sum() < 1000
    assert_close(found["A"], EXPECTED["A"], 0.01)
    assert codes(found) & {"cut-short-table", "damaged-compression"}


@pytest.mark.parametrize("name", ["log.parquet", "log.mat", "log.npz", "log.wpilog", "log.csv.zip"])
def test_a_file_cut_short_is_never_taken_for_whole(cli, tmp_path, name):
    log, values = written(tmp_path, name)
    log.write_bytes(log.read_bytes()[:-333])
    done = cli("replay", log, values=values)
    assert any(words in done.out + done.err for words in ("cut short", "damaged")), done


def test_no_step_spans_a_logged_dropout(cli, tmp_path):
    ulog(log := tmp_path / "log.ulg", motor(), lost=range(510, 520))
    found = cli.replay(log, values=MOTOR | {"state.signals": ["/encoder_1.speed"], "period": 0.02})
    assert "logged-dropouts" in codes(found)
    assert not any(t["start"] < 10.3 < t["end"] for t in found["trajectories"])


def test_a_table_with_no_header_has_numbered_columns(cli, tmp_path):
    (log := tmp_path / "log.csv").write_text(csv_text(motor(), header=False))
    numbered = {"state.signals": ["col2"], "input.signals": ["col3"]}
    assert_same(cli.replay(log, values=MOTOR | numbered))


@pytest.mark.parametrize("name", ["log.parquet", "log.mat", "log.npz"])
def test_lists_and_matrices_are_indexed_signals(cli, tmp_path, name):
    own = motor()
    both = np.column_stack([own["speed"], own["volts"]])
    log, _ = written(tmp_path, name, {"time": own["time"], "z": list(both)})
    assert_same(cli.replay(log, values=MOTOR | {"state.signals": "z[0]", "input.signals": "z[1:]"}))


def test_a_matlab_struct_is_read(cli, tmp_path):
    savemat(log := tmp_path / "log.mat", {"run": motor()})
    names = {"state.signals": "run.speed", "input.signals": "run.volts"}
    assert_same(cli.replay(log, values=MOTOR | names))


def test_a_wpilog_from_wpilib_itself_is_read(cli, tmp_path):
    wpiutil, own = pytest.importorskip("wpiutil"), motor()
    writer = wpiutil.DataLogWriter(str(log := tmp_path / "log.wpilog"))
    speed, volts = writer.start("speed", "double"), writer.start("u", "double[]")
    for k in range(len(own["time"])):
        writer.appendDouble(speed, own["speed"][k], 20_000 * (k + 1))
        writer.appendDoubleArray(volts, [0.0, own["volts"][k]], 20_000 * (k + 1))
        writer.flush()
    writer.stop()
    assert_same(cli.replay(log, values=MOTOR | {"input.signals": "u[1]"}))


def test_a_pickle_inside_an_archive_is_named_and_left(cli, tmp_path):
    np.savez(log := tmp_path / "log.npz", notes=np.array([{}, {}]), **motor())
    assert_same(found := cli.replay(log, values=MOTOR))
    assert "pickled" in codes(found)


FOREIGN = {
    "a.h5": (b"\x89HDF\r\n\x1a\n", "HDF5"),
    "a.mat": (b"MATLAB 7.3 MAT-file", "-v7"),
    "a.xlsx": (b"PK\x03\x04", "spreadsheet"),
    "a.bin": (b"\xa3\x95\x80", "ArduPilot"),
    "log00": (b"\xbc\2\0\1\0", "Crazyflie"),
    "a.pkl": (pickle.dumps([1.0], 4), "pickle"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_foreign_format_is_named_alone_and_in_a_folder(cli, tmp_path, name):
    start, words = FOREIGN[name]
    (tmp_path / name).write_bytes(start + bytes(600))
    assert words in cli.refusal("replay", tmp_path / name, values=MOTOR)
    written(tmp_path, "log.csv")
    done = cli("replay", tmp_path, values=MOTOR)
    assert any(name in line and words in line for line in (done.out + done.err).split("\n"))


ROWS = [dict(zip(motor(), row, strict=True)) for row in np.transpose([*motor().values()]).tolist()]


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.jsonl", "\n".join(map(json.dumps, ROWS))), ("a.json", json.dumps(ROWS))],
    ids=["lines", "json"],
)
def test_the_advised_conversion_runs(cli, tmp_path, name, text):
    pytest.importorskip("pandas")
    (log := tmp_path / f"it's $HOME {name}").write_text(text)
    command = cli.refusal("inspect", log).split("`")[1]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(command, shell=True, check=True, env=os.environ | {"PATH": path})
    assert_same(cli.replay(tmp_path, values=MOTOR))


def test_a_small_file_cannot_fill_the_disk(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "_ALWAYS_ALLOWED", 1 << 20)
    text = b"time,speed,volts\n" + b"0,0,0\n" * 3_000_000
    (log := tmp_path / "log.csv.gz").write_bytes(gzip.compress(text))
    assert "the limit" in cli.refusal("replay", log, values=MOTOR)
