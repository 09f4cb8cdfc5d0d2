"""Tables are read as their authors meant, and every row is used or counted."""

import shlex

import numpy as np
import pytest
from bags import column
from hypothesis import given
from hypothesis import strategies as st
from literal import assert_close
from plants import codes
from writers import MOTOR, csv_text, motor

from stochlqr_if_ros import Error, replay
from stochlqr_if_ros.logs.tables import delimited

OWN = motor(600)
TIME, SIGNALS = OWN["time"], {"speed": OWN["speed"], "volts": OWN["volts"]}
NANOSECONDS = 1_700_000_000 * 10**9 + 20_000_000 * np.arange(600)
EXPECTED = replay(OWN, MOTOR).to_dict()


def replayed(folder, text, **settings):
    (folder / "log.csv").write_text(text)
    return replay(folder / "log.csv", MOTOR, **settings).to_dict()


CLOCKS = {
    "rostopic": {"%time": NANOSECONDS, "field.header.seq": range(600)},
    "plotjuggler": {"__time": 1.7e9 + TIME},
    "matlab": {"Time": [f"{t} sec" for t in TIME]},
    "pandas": {"": range(600), "time": [f"0 days 00:00:{t:09.6f}" for t in TIME]},
    "split stamp": {"sec": NANOSECONDS // 10**9, "nanosec": NANOSECONDS % 10**9},
    "a solver's time": {"solve_time": np.tile([0.003, 0.001, 0.002], 200), "ros_time": TIME},
    "a constant": {"time": np.zeros(600), "timestamp": TIME},
    "a temperature": {"T": np.tile([20.1, 20.0], 300), "time_ms": range(0, 12_000, 20)},
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_the_time_is_chosen_by_its_values_and_shown(cli, tmp_path, clock):
    found = replayed(tmp_path, csv_text(CLOCKS[clock] | SIGNALS))
    assert found["period"] == pytest.approx(0.02)
    assert_close(found["K"], EXPECTED["K"], 1e-4)
    shown = next(name for name in reversed(CLOCKS[clock]) if "seq" not in name)
    assert shown in cli("inspect", tmp_path / "log.csv").out


@pytest.mark.parametrize(
    "other", ["speed[1]", "speed (left)", "speed_cmd", "speed2", "speed [ref]"]
)
def test_a_column_that_merely_looks_like_a_signal_is_not_it(tmp_path, other):
    with pytest.raises(Error, match="no column speed"):
        replayed(tmp_path, csv_text({"time": TIME, other: OWN["speed"], "volts": OWN["volts"]}))


@pytest.mark.parametrize("name", ["a,b", "P[0,1]", "x[0:2]", "no", "it's: #1", "$HOME *", "速度"])
def test_any_column_can_be_named_and_the_printed_command_pasted(cli, tmp_path, name):
    log, config = tmp_path / "my log.csv", tmp_path / "my robot.yaml"
    log.write_text(csv_text({"time": TIME, f'"{name}"': OWN["speed"], "volts": OWN["volts"]}))
    signal = f"`{name}`" if ":2]" in name else name
    done = cli("init", log, "--state", signal, "--input", "volts", "-o", config)
    command = (done.out + done.err).partition("stochlqr_if replay")[2].partition("\n")[0]
    assert cli.replay(*shlex.split(command))["A"][0][0] == pytest.approx(0.7, abs=0.01)


def test_each_row_may_hold_one_topic(tmp_path):
    lines = ["__time,speed,volts"]
    for time, speed, volts in np.column_stack(list(OWN.values())).tolist():
        lines += [f"{time},{speed},", f"{time + 1e-6},,{volts}"]
    found = replayed(tmp_path, "\n".join(lines))
    assert_close(found["K"], EXPECTED["K"], 1e-3)
    assert "sparse-column" in codes(found)


def test_a_second_header_may_reorder_the_columns(tmp_path):
    first = {name: values[:300] for name, values in OWN.items()}
    second = {name: OWN[name][300:] for name in ("volts", "time", "speed")}
    found = replayed(tmp_path, csv_text(first) + csv_text(second))
    assert (found["K"], found["dropped"]) == (EXPECTED["K"], {"repeated header": 1})


JUNK = ["# paused", "time,speed,volts", "1,2", "oops,1,2", "1,2,3,4,5", '"open,1', "ERROR 5"]


@pytest.mark.slow
@given(st.dictionaries(st.integers(2, 600), st.sampled_from(JUNK), max_size=12))
def test_every_row_is_used_or_counted(tmp_path_factory, junk):
    lines = csv_text(OWN).splitlines()
    text = "\n".join(f"{junk[k]}\n{line}" if k in junk else line for k, line in enumerate(lines))
    found = replayed(tmp_path_factory.mktemp("log"), text, exact="never")
    assert column(found, "steps").sum() + 1 + sum(found["dropped"].values()) == 600 + len(junk)
    assert found["K"] == EXPECTED["K"]


def test_the_quick_and_the_careful_reader_agree(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    own = motor(9000)
    lines = csv_text(own | {"time": 1.7e9 + own["time"]}).splitlines()
    lines[4000], lines[7000] = lines[4000][:12], lines[7000].rpartition(",")[0] + ",nan"
    monkeypatch.setattr(delimited, "_CHUNK", 1 << 15)
    quick = replayed(tmp_path, "\n".join(lines), exact="never")
    monkeypatch.setattr(delimited, "_WORTH_ARROW", np.inf)
    assert quick == replayed(tmp_path, "\n".join(lines), exact="never")
    assert quick["dropped"]["unreadable row"] == 1
