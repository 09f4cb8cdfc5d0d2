"""inspect and init."""

import numpy as np
import pytest
import yaml
from bags import (
    SECOND,
    STEP,
    T0,
    array,
    header,
    joints,
    make,
    run_messages,
    twist,
    write_bag,
)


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
