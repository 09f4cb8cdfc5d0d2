"""The real node, in its own process, fed over DDS on loopback."""

import signal
import time
from pathlib import Path

import numpy as np
import pytest
from bags import SIGNALS, STEP, T0, array, column, joints, make, run_messages, serialised, write_bag
from literal import assert_close, random_runs, refit
from support import ROOT

pytest.importorskip("rclpy")
from nodes import ARRAY, JOINTS, TOPICS, diagnosed, scored, send, set_parameters
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import ReliabilityPolicy
from std_srvs.srv import SetBool, Trigger

from stochlqr_if_ros.ros.probe import Probe
from stochlqr_if_ros.settings import CHANGEABLE, FIELDS
from stochlqr_if_ros.store import Store
from stochlqr_if_ros.store.pruning import WHOLE

pytestmark = pytest.mark.ros
RUNS = random_runs(0, count=12)


def expected_gain(runs, q=1.0):
    return refit(runs, q * np.eye(3), np.eye(2), 1e-3)[3]


@pytest.mark.parametrize(
    "values",
    [
        {},
        {
            "period": 0.13,
            "input.delay": 0.02,
            "split.duration": 1,
            "state.scale": 2,
            "intake": "callback",
            "time.lateness": 5,  # A busy machine delays callbacks, which give the arrival.
        },
    ],
)
def test_the_node_publishes_what_the_replayer_gives(rig, cli, tmp_path, values):
    messages = run_messages(RUNS)
    expected = cli.replay(write_bag(tmp_path / "bag", messages), values=SIGNALS | values)
    rig.start(values | {"exact": "always"})
    probe = rig.probe([])
    diagnosed(probe, "/x", "no publisher")  # The topics do not exist yet.
    probe.advertise(TOPICS)
    probe.wait_for_subscribers(["/x", "/u"])
    for first in range(0, len(messages), 20):  # Out of order with each other, either way round.
        send(
            probe, sorted(messages[first : first + 20], key=lambda m: m[1], reverse=first % 40 > 0)
        )
        time.sleep(0.02)
    summary = scored(probe, len(expected["trajectories"]))
    for name in ("id", "steps", "if_stoch", "if_fixed", "exact", "regret", "flagged"):
        assert_close(probe.scores[name], column(expected, name), 1e-9)
    for name in ("A", "B", "K", "W", "cost"):
        assert_close(summary[name], expected[name], 1e-9)
    assert summary["gain"] == {"update": summary["update"], "stale": False, "reason": None}
    assert summary["dropped"] == expected["dropped"]
    assert_close(
        scored(rig.probe([]), len(probe.scores["id"]))["K"], expected["K"], 1e-9
    )  # Latched.


def test_services(rig):
    rig.start({"split.gap": 100, "store": rig.store})
    probe = rig.probe()

    def fly(k):
        send(probe, run_messages(RUNS[k : k + 1], T0 + 40 * k * STEP))
        time.sleep(0.3)
        return probe.call("end_trajectory", Trigger).message

    assert [fly(k) for k in range(3)] == [
        f"closed a trajectory of {len(u)} steps" for _, u in RUNS[:3]
    ]
    assert probe.call("record", SetBool, data=False).success
    assert fly(3) == "none was open"
    probe.call("record", SetBool, data=True)
    fly(4)
    assert scored(probe, 4)["dropped"] == {"paused": len(RUNS[3][1])}
    assert set_parameters(probe, {"id": 1}, "remove").successful
    assert_close(scored(probe, 3)["K"], expected_gain([RUNS[0], RUNS[2], RUNS[4]]), 1e-9)
    assert "no trajectory 1" in set_parameters(probe, {"id": 1}, "remove").reason
    assert set_parameters(probe, {"id": [1]}, "restore").successful
    before = scored(probe, 4)
    aside = probe.call("reset", Trigger).message.split()[-1]
    after = scored(probe, 0)
    assert (after["K"], after["gain"]["stale"]) == (before["K"], True)
    with Store(aside) as old:
        assert len(old.load()) == 4
    fly(5)
    assert_close(scored(probe, 1)["K"], expected_gain(RUNS[5:6]), 1e-9)


def test_parameters_are_described_checked_and_applied(rig):
    runs = random_runs(0, count=12)
    runs[5][0][4, 0] += 90
    rig.start({})
    send(probe := rig.probe(), run_messages(runs))
    assert scored(probe, 12)["flagged"] == [5]
    described = probe.call(
        "describe_parameters", DescribeParameters, names=list(FIELDS)
    ).descriptors
    assert {d.name for d in described if not d.read_only} == set(CHANGEABLE)
    assert all(d.description for d in described)
    ranges = {
        d.name: (r.from_value, r.to_value)
        for d in described
        for r in (*d.integer_range, *d.floating_point_range)
    }
    assert (ranges["history"], ranges["quarantine_share"]) == ((0, 64), (0, 0.5))
    assert {key for key, f in FIELDS.items() if type(f.default) in (int, float)} <= set(ranges)
    assert set_parameters(probe, {"terms": ["sign(rate(/x.position[0]))"], "history": 1}).successful
    assert "needs the state before" in set_parameters(probe, {"history": 0}).reason
    assert set_parameters(probe, {"terms": [""], "history": 0}).successful
    assert "3 diagonal entries" in set_parameters(probe, {"cost.q": [1.0, 2.0]}).reason
    assert "give a number" in set_parameters(probe, {"cost.q": 5, "ridge": -1.0}).reason
    assert not set_parameters(probe, {"period": 0.5}).successful
    for values, kept in (
        ({"cost.q": 7, "quarantine": True}, runs[:5] + runs[6:]),
        ({"quarantine": False}, runs),
    ):
        assert set_parameters(probe, values).successful
        probe.wait_for(lambda kept=kept: np.allclose(probe.gain, expected_gain(kept, 7), rtol=1e-9))
        assert len(probe.scores["id"]) == 12


def test_a_bad_gain_is_withheld_and_collecting_goes_on(rig):
    rig.start({"window": 3})
    send(probe := rig.probe(), run_messages(RUNS[:3]))
    good = scored(probe, 3)
    idle = [(x, 0 * u) for x, u in RUNS[3:6]]
    send(probe, run_messages(idle, T0 + 1000 * STEP))
    assert "stale" in diagnosed(probe, "gain", "never varies").message
    summary = scored(probe, 3)
    assert summary["gain"]["stale"]
    assert good["update"] <= summary["gain"]["update"] < summary["update"]
    assert (
        summary["K"]
        == next(s for s in probe.summaries if s["update"] == summary["gain"]["update"])["K"]
    )
    send(probe, run_messages(RUNS[6:9], T0 + 2000 * STEP))
    probe.wait_for(lambda: np.allclose(probe.gain, expected_gain(RUNS[6:9]), rtol=1e-9))


@pytest.mark.slow
@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGINT] * 20, [signal.SIGTERM]])
def test_a_signal_saves_the_open_trajectory_and_a_restart_carries_on(rig, signals):
    values = {"store": rig.store, "split.gap": 2.5, "input.signals": "/u.effort[:]"}
    node = rig.start(values)
    send(probe := rig.probe(), run_messages(RUNS[:3]))
    time.sleep(0.5)
    for number in signals:
        node.send_signal(number)
        time.sleep(0.02)
    assert node.wait(20) == 0
    rig.start(values)
    restarted = scored(fresh := rig.probe([]), 3)
    assert_close(restarted["K"], expected_gain(RUNS[:3]), 1e-9)
    probe.wait_for_subscribers(["/x", "/u"])
    send(probe, run_messages(RUNS[3:4], T0 + 1000 * STEP))
    assert scored(fresh, 4)["newest"]["id"] == 3


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0, 0.15])
def test_sigkill_loses_nothing_that_was_published(rig, request, limit):
    """Under a limit, all that is gone has been counted."""
    rng, published, flown = np.random.default_rng(0), {}, 0
    for kill in range(request.config.getoption("--kills")):
        # New names each time, since a killed node lingers in the graph.
        space = f"/life{kill}"
        remaps = "-r", f"__ns:={space}", "-r", f"/x:={space}/x", "-r", f"/u:={space}/u"
        node = rig.start({"store": rig.store, "window": 50, "store_limit": limit}, *remaps)
        with Probe(f"{space}/influence_node") as probe:
            probe.advertise([(space + name, kind) for name, kind in TOPICS])
            probe.wait_for_subscribers(probe.publishers)
            deadline = None
            for _ in range(3000):
                flown += 1
                send(probe, run_messages([RUNS[flown % 12]], T0 + flown * 100 * STEP), space)
                time.sleep(0.01)
                if (
                    not deadline
                    and probe.scores
                    and probe.scores["id"].max() > max(published, default=-1)
                ):
                    deadline = time.monotonic() + rng.uniform(0, 0.4)
                if deadline and time.monotonic() > deadline:
                    break
            node.kill()
            node.wait()
            time.sleep(0.1)
            assert deadline
            published |= zip(
                probe.scores["id"].tolist(), probe.scores["steps"].tolist(), strict=True
            )
        with Store(rig.store) as store:
            steps = {
                t.id: len(t.samples.read().inputs) if t.samples else t.steps for t in store.load()
            }
            gone = store.deleted()[WHOLE]
            assert len(steps) + gone == store.next_id() > max(published)
            assert all(steps.get(key, count) == count for key, count in published.items())
            assert limit or not gone


def test_two_nodes_in_namespaces_with_remapping(rig, tmp_path):
    config = tmp_path / "robot.yaml"  # Under another node's name, with a list that ROS refuses.
    body = "{state.signals: ['x.position[0:3]'], input.signals: ['u.effort[0:2]'], cost.r: %s}"
    config.write_text(f"old_name:\n  ros__parameters: {body % '1'}")
    (mixed := tmp_path / "mixed.yaml").write_text(f"/**:\n  ros__parameters: {body % '[1, 1.0]'}")
    rig.start(None, "--params-file", config, "-r", "__ns:=/a")
    rig.start(None, "--params-file", mixed, "-r", "__ns:=/b", "-r", "x:=/c/x", "-r", "u:=/c/u")
    for space, source, runs in ("/a", "/a", RUNS[:3]), ("/b", "/c", RUNS[3:5]):
        probe = rig.probe(
            [(source + name, kind) for name, kind in TOPICS], f"{space}/influence_node"
        )
        send(probe, run_messages(runs), source)
        assert_close(scored(probe, len(runs))["K"], expected_gain(runs), 1e-9)


def test_a_publisher_restarts_as_best_effort_and_the_bag_loops(rig):
    rig.start({})
    send(probe := rig.probe(), run_messages(RUNS[:2]))
    scored(probe, 2)
    for publisher in probe.publishers.values():
        probe.node.destroy_publisher(publisher)
    probe.advertise(TOPICS, reliability=ReliabilityPolicy.BEST_EFFORT)
    probe.wait_for_subscribers(["/x", "/u"])
    for message in run_messages(RUNS[:4]):
        send(probe, [message])
        time.sleep(0.002)
    summary = scored(probe, 4)
    assert summary["dropped"] == {"clock jump": 1, "duplicate trajectory": 2}
    assert_close(summary["K"], expected_gain(RUNS[:4]), 1e-9)


def test_a_publisher_restarts_with_another_type(rig):
    rig.start({"input.signals": "/u.data"})
    probe = rig.probe(TOPICS[:1])
    for count, kind in enumerate(["std_msgs/Float64", "std_msgs/Float32"], 1):
        with Probe() as commander:
            commander.advertise([("/u", kind.replace("/", "/msg/"))])
            commander.wait_for_subscribers(["/u"])
            for k in range(10):
                send(commander, [(0, "/u", make(kind, k % 3))])
                send(probe, [(0, "/x", joints(T0 + (100 * count + k) * STEP, [k, count, 1]))])
                time.sleep(0.02)
            scored(probe, count)
    assert diagnosed(probe, "/u", "stopped").values[0].value == "std_msgs/msg/Float32"


def test_diagnostics_name_each_fault_and_log_it_once(rig):
    values = {"state.signals": ["/x.positon[0]", "/y.data[0]"], "split.gate": "/gate.data"}
    rig.start(values | {"qos.reliability": "reliable", "use_sim_time": True})
    probe = rig.probe([("/x", JOINTS), ("/y", ARRAY), ("/gate", "std_msgs/msg/Bool")], wait=False)
    probe.advertise([("/u", JOINTS)], reliability=ReliabilityPolicy.BEST_EFFORT)
    assert diagnosed(probe, "/x", "nearest: /x.position[0]").level == b"\2"
    diagnosed(probe, "/u", "QoS mismatch")
    diagnosed(probe, "time", "/clock is missing")
    assert diagnosed(probe, "/y", "silent for").level == b"\1"
    rig.start({"state.signals": "/unused.data"}, "-r", "__node:=other", "-r", "~/summary:=/gate")
    diagnosed(probe, "/gate", "type mismatch")
    assert rig.log.read_text().count("no field positon") == 1


def test_unstamped_topics_are_stepped_in_simulated_time(rig):
    rig.start({"state.signals": "/x.data[0]", "input.signals": "/u.data[0]", "use_sim_time": True})
    probe = rig.probe([("/x", ARRAY), ("/u", ARRAY), ("/clock", "rosgraph_msgs/msg/Clock")])
    probe.wait_for_subscribers(["/clock"], count=2)
    for k, value in enumerate(np.random.default_rng(0).normal(size=(50, 2))):
        tick = make("rosgraph_msgs/Clock", joints(k * STEP).header.stamp)
        send(probe, [(0, "/u", array(value[:1])), (0, "/x", array(value[1:])), (0, "/clock", tick)])
        time.sleep(0.02)
    assert scored(probe, 1)["period"] == pytest.approx(0.1, rel=0.05)


def test_no_message_kills_the_node(rig):
    node = rig.start({})
    probe, rng = rig.probe(), np.random.default_rng(0)
    extremes = [0, 1, np.nan, np.inf, 1e308, -1e99, 5e-324]
    for k in range(400):
        stamp = rng.choice([T0 + k * STEP, 0, 2**31 * 10**9 - 1], p=[0.96, 0.02, 0.02])
        values = rng.choice(
            extremes, rng.choice([0, 3, 3, 3, 9]), p=[0.3, 0.4, 0.02, 0.02, 0.02, 0.14, 0.1]
        )
        raw = bytearray(serialised(joints(stamp, values, values)))
        raw[rng.integers(4, len(raw))] ^= 255 * (k % 9 == 0)
        send(probe, [(0, "/x", bytes(raw)), (0, "/u", bytes(raw))])
    assert "unreadable message" in {
        pair.key for pair in diagnosed(probe, "drops", "non-finite").values
    }
    assert "scoring failed" not in rig.log.read_text()
    assert probe.call("reset", Trigger).success
    send(probe, run_messages(RUNS[:3], T0 + 10_000 * STEP))
    probe.wait_for(
        lambda: probe.gain is not None and np.allclose(probe.gain, expected_gain(RUNS[:3]))
    )
    assert node.poll() is None


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (None, "state.signals is not set"),
        ({"rigde": 1}, "nearest: ridge"),
        ({"state.signals": "px"}, "names no field"),
        ({"state.signals": "a b.x"}, "not a valid topic"),
        ({"period": 0.5, "store": "old.sqlite"}, "made with period"),
    ],
)
def test_a_bad_start_is_one_line_and_status_2(rig, values, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old.sqlite").write_bytes(before := (ROOT / "test/fixtures/store-v1.sqlite").read_bytes())
    assert rig.start(values).wait(40) == 2
    (line,) = rig.log.read_text().splitlines()
    assert words in line
    assert Path("old.sqlite").read_bytes() == before


def test_a_config_from_init_suits_the_parser_of_ros(rig, cli, tmp_path):
    bag, config = write_bag(tmp_path / "bag", run_messages(RUNS)), tmp_path / "robot.yaml"
    cli("init", bag, "-o", config, values=SIGNALS)
    expected = cli.replay(bag, "--config", config)
    rig.start(None, "--params-file", config)
    send(probe := rig.probe(), run_messages(RUNS))
    assert_close(scored(probe, len(expected["trajectories"]))["K"], expected["K"], 1e-9)
    assert "ERROR" not in rig.log.read_text()


@pytest.mark.slow
def test_the_live_demo(cli):
    done = cli("demo", "--live")
    assert done.status == 0
    assert "trajectory 15 scores" in done.out


def test_the_summary_and_the_diagnostics_share_their_findings(rig):
    rig.start({})
    probe = rig.probe()
    send(
        probe,
        [
            (0, topic, m if topic == "/x" else joints(0, effort=m.effort))
            for _, topic, m in run_messages(RUNS)
        ],
    )
    status = diagnosed(probe, "time", "another clock")
    assert {pair.key: pair.value for pair in status.values}["codes"] == "other-clock"
    probe.wait_for(lambda: probe.summaries and probe.summaries[-1]["warnings"])
    summary = probe.summaries[-1]
    assert [finding["text"] for finding in summary["findings"]] == summary["warnings"]
    assert "other-clock" in [finding["code"] for finding in summary["findings"]]
