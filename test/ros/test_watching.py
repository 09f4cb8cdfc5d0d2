"""What an operator sees of the real node."""

import signal
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import pytest
from bags import STEP, T0, run_messages
from literal import assert_close, random_runs

pytest.importorskip("rclpy")
from nodes import TOPICS, diagnosed, scored, send
from std_srvs.srv import SetBool

from stochlqr_if_ros.ros import status

pytestmark = pytest.mark.ros


def numbers(entry):
    return {pair.key: float(pair.value) for pair in entry.values}


def test_topics_diagnostics_and_status_show_each_trajectory(rig, cli, monkeypatch):
    runs = random_runs(0, count=13)
    runs[10][0][4, 0] += 90
    rig.start({"store": rig.store}, "-r", "__ns:=/uav1")
    send(probe := rig.probe(target="/uav1/influence_node"), run_messages(runs[:12]))
    newest = scored(probe, 12)["newest"]
    probe.wait_for(lambda: len(probe.judged) == len(probe.values["id"]) == 12)
    assert [entry["id"] for entry in probe.judged] == list(range(12))
    assert probe.judged[-1] == newest
    assert list(probe.values) == ["id", "value", "weight", "retained"]
    assert (probe.values["value"][-1], probe.values["value"].argmin()) == (newest["value"], 10)
    plotted = numbers(diagnosed(probe, "newest", "trajectory 11"))
    expected = [newest[key] for key in ("id", "exact", "value", "deviation")]
    assert_close([plotted[key] for key in ("id", "score", "value", "deviation")], expected, 1e-12)

    command = [sys.executable, "-m", "stochlqr_if_ros", "status", "--follow"]
    # A run of the tests in the background would hand down a SIGINT that is ignored.
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, preexec_fn=as_in_a_terminal
    ) as follower:
        watchdog = threading.Timer(60, follower.kill)
        watchdog.start()
        try:
            lines = []
            while sum("deviation" in line for line in lines if line.startswith(" ")) < 2:
                lines.append(follower.stdout.readline())
                assert lines[-1]
            time.sleep(0.3)
            send(probe, run_messages(runs[12:], T0 + 9000 * STEP))
            assert follower.stdout.readline().split()[:2] == ["12", str(len(runs[12][1]))]
        finally:
            follower.send_signal(signal.SIGINT)
    watchdog.cancel()
    assert follower.returncode == 130
    shown = {line.split()[0]: line for line in lines if line.strip()}
    assert "/uav1/influence_node" in shown["node"]
    assert shown["recording"].split()[1] == "on"
    assert " s old" in shown["controller"]
    assert "hurts" in shown["10"] and "flagged: " in shown["10"] and "flagged" not in shown["11"]
    assert " Hz" in shown["/x"]
    assert len(lines) < 35
    monkeypatch.setattr(status, "_PATIENCE", 2.5)
    refusal = cli.refusal("status", "uav2/influence_node")
    assert "no node /uav2/influence_node answers" in refusal
    assert "no node's name" in cli.refusal("status", "a b")


@pytest.mark.slow
def test_a_pause_shows_and_outlasts_a_kill(rig):
    runs = random_runs(0, count=4)
    node = rig.start({"store": rig.store})
    send(probe := rig.probe(), run_messages(runs[:3]))
    scored(probe, 3)
    assert probe.call("record", SetBool, data=False).message == "paused"
    probe.wait_for(lambda: not probe.summaries[-1]["recording"])
    node.kill()
    node.wait()
    rig.start({"store": rig.store}, "-r", "__node:=again", "-r", "/x:=/b/x", "-r", "/u:=/b/u")
    probe = rig.probe([(f"/b{name}", kind) for name, kind in TOPICS], "/again")
    assert not scored(probe, 3)["recording"]
    started, (states, inputs) = time.monotonic(), np.random.default_rng(0).normal(size=(2, 101, 3))
    messages = run_messages([(states, inputs[1:, :2])], T0 + 1000 * STEP)
    for k in range(0, len(messages), 2):
        time.sleep(max(started + 0.01 * k - time.monotonic(), 0))
        send(probe, messages[k : k + 2], "/b")
    rate = {pair.key: pair.value for pair in probe.statuses["/b/x"].values}["rate"]
    assert float(rate) == pytest.approx(100 / (time.monotonic() - started), rel=0.5)
    assert diagnosed(probe, "recording", "paused").level == b"\1"
    assert probe.call("record", SetBool, data=True).message == "recording"
    send(probe, run_messages(runs[3:], T0 + 2000 * STEP), "/b")
    last = scored(probe, 4)
    assert (last["recording"], last["dropped"]["paused"]) == (True, 100)
    assert last["newest"]["steps"] == len(runs[3][1])
    assert [entry["id"] for entry in probe.judged] == [3]
