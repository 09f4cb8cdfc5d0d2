"""No command writes over a log, and no output is seen half written."""

import os

import pytest
from bags import SIGNALS, run_messages, write_bag
from writers import MOTOR, WRITERS, motor, written


@pytest.fixture
def logs(tmp_path):
    return [
        written(tmp_path / "logs" / name, "log.csv", motor(400, k))[0]
        for k, name in enumerate("ab")
    ]


@pytest.mark.parametrize("flag", ["--csv", "--json", "--report", "--store"])
@pytest.mark.parametrize("way", ["itself", "symlink", "hard link", "not an input"])
def test_a_log_is_never_written_over(cli, tmp_path, logs, flag, way):
    before, target = logs[0].read_bytes(), logs[0]
    if "link" in way:
        (os.symlink if way == "symlink" else os.link)(logs[0], target := tmp_path / "out")
    cli.refusal("replay", flag, target, *logs[way == "not an input" :], values=MOTOR)
    assert logs[0].read_bytes() == before


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "topics"])
def test_a_log_of_any_format_is_known_for_one(cli, tmp_path, logs, name):
    other, _ = written(tmp_path, name)
    assert "is a log" in cli.refusal("replay", *logs, "--json", other, values=MOTOR)
    assert "is a log" in cli.refusal("init", *logs, "-o", other, "--force", values=MOTOR)


def test_neither_a_bag_nor_the_config_is_written_into(cli, tmp_path):
    bag = write_bag(tmp_path / "bag", run_messages())
    (config := tmp_path / "robot.yaml").write_text("ridge: 0.01")
    for target in (bag / "metadata.yaml", next(bag.glob("*.mcap")), bag / "bag_1.mcap", config):
        cli.refusal("replay", bag, "--config", config, "--json", target, values=SIGNALS)
    assert (config.read_text(), len(list(bag.iterdir()))) == ("ridge: 0.01", 2)


def test_outputs_are_checked_before_any_log_is_read(cli, tmp_path, logs):
    unreadable = MOTOR | {"state.signals": "absent"}
    assert "cannot write" in cli.refusal(
        "replay", *logs, "--json", logs[0] / "x", values=unreadable
    )
    twice = "--json", tmp_path / "x", "--csv", tmp_path / "x"
    assert "another output" in cli.refusal("replay", *logs, *twice, values=unreadable)


def test_a_failed_write_leaves_the_old_output(cli, tmp_path, logs, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (old := tmp_path / "result.json").write_text("{}")
    monkeypatch.setattr(os, "fsync", full_disk)
    done = cli("replay", *logs, "--json", old, values=MOTOR)
    assert (done.status, old.read_text()) == (2, "{}")
    assert {path.name for path in tmp_path.iterdir()} == {"logs", "result.json"}


def test_our_outputs_among_logs_are_not_logs(cli, tmp_path, logs):
    folder = tmp_path / "logs"
    expected = cli.replay(folder, values=MOTOR)
    words = [w for kind in ("csv", "json") for w in (f"--{kind}", folder / f"scores.{kind}")]
    for _ in range(2):
        assert cli("replay", folder, *words, values=MOTOR).status == 0
        assert cli("export", folder / "scores.json", "-o", folder / "lqr.mat").status == 0
    assert cli.replay(folder, values=MOTOR) == expected
    assert cli.replay(*logs, folder / "scores.csv", values=MOTOR)["K"] == expected["K"]
