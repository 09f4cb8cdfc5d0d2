"""History, checks and the controller, live over DDS."""

import json
import resource
import signal
import time

import numpy as np
import pytest
from bags import STEP, T0, array, column, make, run_messages, write_bag
from literal import assert_close, random_runs
from plants import codes, logged
from support import ROOT

pytest.importorskip("rclpy")
import rclpy
from nodes import ARRAY, JOINTS, diagnosed, scored, send, set_parameters
from std_msgs.msg import Float64MultiArray

from stochlqr_if_ros import Controller
from stochlqr_if_ros.ros.loopback import SIMULATOR, ros_arguments, running
from stochlqr_if_ros.simulation.flights import HOVER_INPUT, SETTINGS
from stochlqr_if_ros.simulation.rigs import Flaws, Rig
from stochlqr_if_ros.simulation.robots import ROBOTS
from stochlqr_if_ros.simulation.systems import law_of

pytestmark = pytest.mark.ros
PLANT = logged("delay", 12, 200)
VALUES = PLANT.values | {
    "state.signals": ["/x.position[0:4]"],
    "input.signals": ["/u.effort[0]"],
    "input.scale": float(PLANT.values["input.scale"]),
    "period": 0,
    "split.duration": 0,
    "exact": "always",
    "check_budget": 100,
}


def paced(probe, messages):
    for first in range(0, len(messages), 200):
        send(probe, messages[first : first + 200])
        time.sleep(0.05)


@pytest.mark.slow
def test_with_history_the_node_agrees_with_the_replayer_across_a_restart(rig, cli, tmp_path):
    messages, values = run_messages(PLANT.pairs), VALUES | {"history": 4}
    expected = cli.replay(write_bag(tmp_path / "bag", messages), values=values)
    for count in (6, 12):
        node, probe = rig.start(values | {"store": rig.store}), rig.probe()
        paced(probe, messages[401 * (count - 6) : 401 * count])
        summary = scored(probe, count)
        node.send_signal(signal.SIGINT)
        assert node.wait(20) == 0
        for publisher in probe.publishers.values():
            probe.node.destroy_publisher(publisher)
    for name in ("if_stoch", "exact", "regret"):
        assert_close(probe.scores[name], column(expected, name), 1e-6)
    assert_close(summary["K"], expected["K"], 1e-4)
    live, offline = Controller.from_dict(probe.controllers[-1]), Controller.from_dict(expected)
    assert_close(live.Kx, offline.Kx, 1e-6)
    assert (live.verdict, live.reason) == (offline.verdict, offline.reason)
    assert PLANT.ratio(live.Kx, live.Ku) < 1.2


@pytest.mark.slow
def test_an_unsafe_gain_is_held_back_and_a_respawn_keeps_the_change(rig):
    values = VALUES | {"history": 4, "store": rig.store}
    node, probe = rig.start(values), rig.probe()
    paced(probe, run_messages(PLANT.pairs))
    good = scored(probe, 12)
    assert set_parameters(probe, {"history": 0}).successful
    probe.wait_for(lambda: probe.summaries[-1]["history"] == 0)
    diagnosed(probe, "check", "unsafe")
    node.kill()
    rig.start(values)
    later = rig.probe([])
    later.wait_for(lambda: later.summaries and later.summaries[-1]["update"] > good["update"] + 1)
    for held in (probe.summaries[-1], later.summaries[-1]):
        assert (held["history"], held["verdict"], held["gain"]["stale"]) == (0, "unsafe", True)
        assert (held["K"], held["controller"]["Kx"]) == (good["K"], good["controller"]["Kx"])
    assert "kept-live-changes" in codes(later.summaries[-1])
    later.wait_for(lambda: later.controllers)  # DDS keeps no order between topics.
    assert later.controllers[-1]["controller"]["stale"]


def test_no_gain_is_published_ahead_of_its_check(rig):
    rig.start(VALUES | {"history": 4, "check_budget": 1e-6})
    paced(probe := rig.probe(), run_messages(PLANT.pairs))
    summary = scored(probe, 12)
    assert np.isfinite(probe.scores["exact"]).all()
    assert (summary["K"], probe.gain, summary["verdict"]) == (None, None, "unchecked")
    assert "over-check-budget" in codes(summary)


def test_a_second_publisher_of_the_states_is_named(rig):
    rig.start({})
    probe, other = rig.probe(), rig.probe([("/x", JOINTS)])
    ours, theirs = (run_messages(random_runs(k), T0 + k * STEP // 2) for k in (0, 1))
    for one, another in zip(ours, theirs, strict=False):
        send(probe, [one])
        send(other, [another] * (another[1] == "/x"))
        time.sleep(0.005)
    diagnosed(probe, "/x", "several publishers")


def test_a_clock_that_unstamped_states_ought_to_follow_is_named(rig):
    rig.start({"state.signals": ["/x.data[0]"], "input.signals": ["/u.data[0]"]})
    probe = rig.probe([("/x", ARRAY), ("/u", ARRAY)])
    probe.advertise([("/clock", "rosgraph_msgs/msg/Clock")])
    for k in range(100):
        tick = make("rosgraph_msgs/Clock", make("builtin_interfaces/Time", k, 0))
        send(probe, [(0, "/clock", tick), (0, "/x", array([k % 7])), (0, "/u", array([k % 3]))])
        time.sleep(0.01)
    diagnosed(probe, "time", "use_sim_time is off")


@pytest.mark.slow
def test_the_manuals_pilot_adopts_the_controller_and_follows_a_set_point(rig):
    exec((ROOT / "docs/node.md").read_text().split("```python")[1].split("```")[0], manual := {})
    truth = Rig(ROBOTS["quadrotor"](), Flaws(noisy=True, lagging=True))
    scale = np.array([0.03, 0.03, 0.03, 0.05, 0.05, 0.1, 0.5, 2.0])
    poor = np.array([[0, 1, 0, 0, 0.5, 0], [-1, 0, 12, -1, 0, 3]])
    assert truth.system.cost(law_of([poor]), np.eye(6), np.eye(2)) < np.inf
    values = {key: SETTINGS[key] for key in ("state.signals", "input.signals", "input.offset")}
    values |= {"state.scale": scale[:6].tolist(), "input.scale": scale[6:].tolist(), "ridge": 1e-7}
    values |= {"track": values["state.signals"][:2], "history": 4, "exact": "never"}
    rig.start(values | {"split.gap": 30, "check_budget": 100})
    names, costs = values["state.signals"], {False: [], True: []}
    positions, goal = [], None
    first = Controller([poor], input_offset=HOVER_INPUT)

    class Measured(manual["Pilot"]):
        def on_state(self, state):
            super().on_state(state)
            x = np.r_[state.position, state.velocity] / scale[:6]
            costs[self.controller is not first].append(x @ x)
            positions.append(state.position[:2])

    pilot = Measured(first, names, truth.robot.period, np.array([0.3, 1.0]))
    goals = pilot.create_publisher(Float64MultiArray, "quadrotor/set_point", 1)
    words = ros_arguments({"steps": 20_000, "speed": json.dumps(100.0)})
    deadline = time.monotonic() + 200
    with running(SIMULATOR, words):
        while len(costs[True]) < 3000 and time.monotonic() < deadline:
            rclpy.spin_once(pilot, timeout_sec=0.1)
            if len(costs[False]) > 3000 and not costs[True]:
                pilot.adopt()
            if len(costs[True]) >= 1500 and pilot.goal is None:
                goal = 0.9 * np.array(pilot.range["max"])
                goals.publish(Float64MultiArray(data=goal))
    pilot.destroy_node()
    assert len(costs[True]) >= 3000, pilot.offered
    assert np.mean(costs[True][300:1500]) < 0.5 * np.mean(costs[False])
    assert np.mean(positions[-1000:], axis=0) == pytest.approx(goal, rel=0.2)


@pytest.mark.slow
def test_a_full_disk_marks_the_controller_stale_until_its_data_are_used(rig):
    node, probe = rig.start(VALUES | {"history": 4, "store": rig.store}), rig.probe()
    messages = run_messages(PLANT.pairs)
    paced(probe, messages[: 401 * 10])
    scored(probe, 10)
    probe.wait_for(lambda: probe.controllers and not probe.controllers[-1]["controller"]["stale"])
    before, limits = probe.controllers[-1], resource.prlimit(node.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(node.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
    paced(probe, messages[401 * 10 :])
    probe.wait_for(lambda: "unsaved-data" in codes(probe.controllers[-1]))
    assert probe.controllers[-1]["controller"]["stale"]
    assert probe.controllers[-1]["stamp"] > before["stamp"]
    probe.wait_for(lambda: "store-failed" in codes(probe.summaries[-1]))
    assert "stale" in diagnosed(probe, "gain", "cannot be saved").message
    resource.prlimit(node.pid, resource.RLIMIT_FSIZE, limits)
    scored(probe, 12)
    probe.wait_for(lambda: not probe.controllers[-1]["controller"]["stale"])
