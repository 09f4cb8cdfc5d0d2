"""inspect, init and curate."""

import json

import numpy as np
import pytest
import yaml
from bags import (
    SECOND,
    SIGNALS,
    STEP,
    T0,
    array,
    column,
    header,
    joints,
    make,
    run_messages,
    twist,
    write_bag,
)
from literal import assert_close, random_runs
from rosbags.rosbag2 import Reader


def odometry(stamp, forward, turn):
    pose = make(
        "geometry_msgs/Pose",
        make("geometry_msgs/Point", 3e6, 0, 0),
        make("geometry_msgs/Quaternion", 0, 0, 0, 1),
    )
    placed = make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
    moving = make("geometry_msgs/TwistWithCovariance", twist(forward, turn), np.zeros(36))
    return make("nav_msgs/Odometry", header(stamp), "base", placed, moving)


def rover(stamped):
    """Commands take three steps to act, and the first speed is wild."""
    rng, speed, messages = np.random.default_rng(0), np.array([2.0, 0]), []
    commands = rng.normal([2, 0], [0.5, 0.1], (1000, 2))
    for k, command in enumerate(commands):
        time = T0 + k * STEP
        sent = (
            make("geometry_msgs/TwistStamped", header(time), twist(*command))
            if stamped
            else twist(*command)
        )
        messages += [
            (time, "/odom", odometry(time, *(speed if k else (1975, 0)))),
            (time, "/cmd_vel", sent),
        ]
        speed = 0.7 * speed + 0.3 * commands[k - 3] + rng.normal(0, 0.005, 2)
    return messages


@pytest.mark.parametrize("stamped", [False, True])
def test_init_proposes_a_rovers_settings_despite_an_outlier(cli, tmp_path, stamped):
    bag, config = write_bag(tmp_path / "bag", rover(stamped)), tmp_path / "rover.yaml"
    assert cli("init", bag, "-o", config).status == 0
    written = yaml.safe_load(config.read_text())["/**"]["ros__parameters"]
    assert written["input"]["signals"][0] == f"/cmd_vel{'.twist' * stamped}.linear.x"
    assert (written["period"], written["input"]["delay"], written["ridge"]) == (0.1, 0.3, 1e-6)
    assert written["state"]["offset"] == pytest.approx([2, 0], abs=0.05)
    assert written["input"]["scale"] == pytest.approx([0.5, 0.1], rel=0.15)
    assert written["state"]["scale"][0] < 0.5
    found = cli.replay(bag, "--config", config)
    assert np.diagonal(found["A"]) == pytest.approx([0.7, 0.7], abs=0.02)
    assert "--force" in cli.refusal("init", bag, "-o", config)


@pytest.mark.parametrize("as_array", [False, True])
def test_init_recognises_an_arm(cli, tmp_path, as_array):
    messages = [
        (time, "/joint_states", joints(time, m.position, name="abc"))
        if topic == "/x"
        else (
            time,
            "/arm/command",
            array(m.effort) if as_array else joints(time, (), m.effort, "ab"),
        )
        for time, topic, m in run_messages()
    ]
    written = yaml.safe_load(cli("init", write_bag(tmp_path / "bag", messages)).out)
    state, command = (written["/**"]["ros__parameters"][k]["signals"] for k in ("state", "input"))
    assert state == [f"/joint_states.position[{name}]" for name in "abc"]
    assert command[1] == ("/arm/command.data[1]" if as_array else "/arm/command.effort[b]")


def test_init_takes_other_signals_by_flag_and_finds_wrapping(cli, tmp_path):
    rows = (f"{k / 10},{(7 * k) % 360},{np.sin(k * k)}" for k in range(500))
    (log := tmp_path / "log.csv").write_text("\n".join(["t,bearing,rudder", *rows]))
    assert "--state and --input" in cli.refusal("init", log)
    written = yaml.safe_load(cli("init", log, "--state", "bearing", "--input", "rudder").out)
    assert written["/**"]["ros__parameters"]["unwrap"] == {"degrees": ["bearing"]}


def test_inspect_describes_clocks_and_signals(cli, tmp_path):
    messages = []
    for k in range(50):
        time = T0 + 3 * k * STEP
        messages += [(time, "/odom", odometry(k * STEP, k, 0)), (time, "/cmd_vel", twist(1, k))]
        messages += [
            (time, "/zero", joints(0, [k])),
            (time, "/old", joints(time - 99 * SECOND, [k])),
        ]
    said = cli("inspect", write_bag(tmp_path / "bag", messages)).out
    for words in ("3.333 Hz", "runs at 0.33 of real", "unstamped", "all zero", "99 s behind"):
        assert words in said
    assert "/odom.twist.twist.linear.x" in said
    assert "/odom.twist.twist.angular.z" not in said


def flawed_messages():
    runs = random_runs(0, count=20)
    for k in (4, 11):
        runs[k][0][5, 1] += 80
    messages = run_messages(runs)
    notes = [(time, "/note", make("std_msgs/String", str(time))) for time, _, _ in messages[::7]]
    return sorted(messages + notes, key=lambda message: message[0])


def contents(bag, topic):
    with Reader(bag) as reader:
        return [(time, bytes(raw)) for c, time, raw in reader.messages() if c.topic == topic]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_curated_bag_gives_the_quarantined_gain(cli, tmp_path, storage):
    bag, new = write_bag(tmp_path / "bag", flawed_messages(), storage), tmp_path / "new"
    before = {path: path.read_bytes() for path in bag.iterdir()}
    assert cli("curate", bag, "-o", new, values=SIGNALS).status == 0
    protected = cli.replay(bag, values=SIGNALS | {"quarantine": True})
    assert_close(cli.replay(new, values=SIGNALS)["K"], protected["K"], 1e-12)
    manifest = json.loads((new / "manifest.json").read_text())
    assert [entry["id"] for entry in manifest["removed"]] == [4, 11]
    assert "/x.position[1]" in manifest["removed"][0]["reason"]
    assert manifest["warnings"] == []
    assert contents(new, "/note") == contents(bag, "/note")
    cut = {topic: len(contents(bag, topic)) - len(contents(new, topic)) for topic in ("/x", "/u")}
    assert manifest["bags"][0]["messages_cut"] == cut
    assert {path: path.read_bytes() for path in bag.iterdir()} == before
    assert "exists already" in cli.refusal("curate", bag, "-o", new, values=SIGNALS)
    assert "inside the bag" in cli.refusal("curate", bag, "-o", bag / "new", values=SIGNALS)


def test_curate_cuts_chosen_trajectories_from_several_bags(cli, tmp_path):
    write_bag(tmp_path / "logs/a", flawed_messages())
    write_bag(tmp_path / "logs/b", run_messages(random_runs(1)))
    words = "curate", tmp_path / "logs", "-o", tmp_path / "new", "--cut-all-topics", "--drop"
    assert "no trajectory 99" in cli.refusal(*words, 99, values=SIGNALS)
    assert cli(*words, 0, 21, values=SIGNALS).status == 0
    old, new = (column(cli.replay(tmp_path / n, values=SIGNALS), "start") for n in ("logs", "new"))
    assert new.tolist() == np.delete(old, [0, 21]).tolist()
    assert len(contents(tmp_path / "new/a", "/note")) < len(contents(tmp_path / "logs/a", "/note"))


def test_curate_keeps_a_command_that_is_still_held_afterwards(cli, tmp_path):
    rng = np.random.default_rng(0)
    messages = [
        (T0 + k * STEP, "/x", joints(T0 + k * STEP, rng.normal(size=3))) for k in range(301)
    ]
    messages += [
        (T0 + k * STEP, "/u", joints(T0 + k * STEP, effort=rng.normal(size=2)))
        for k in range(0, 300, 37)
    ]
    bag, values = write_bag(tmp_path / "bag", messages), SIGNALS | {"split.duration": 5}
    done = cli("curate", bag, "-o", tmp_path / "new", "--drop", 1, 2, values=values)
    assert (done.status, done.err) == (0, "")
    assert column(cli.replay(tmp_path / "new", values=values), "steps").tolist() == [50] * 4
