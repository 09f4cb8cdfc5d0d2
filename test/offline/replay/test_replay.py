"""The replay command: results, outputs and refusals."""

import csv
import io
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from bags import SIGNALS, T0, column, header, joints, make, run_messages, twist, warned, write_bag
from literal import algorithm_1, assert_close, random_runs, refit, refit_shifts

from stochlqr_if_ros.simulation.flights import flights


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("logs") / "bag", run_messages())


def test_a_bag_scores_as_its_samples_do(cli, bag):
    found, arguments = cli.replay(bag, values=SIGNALS), (random_runs(0), np.eye(3), np.eye(2), 1e-3)
    expected = algorithm_1(*arguments)
    for name in ("A", "B", "K", "W"):
        assert_close(found[name], expected[name], 1e-9)
    for name in ("if_stoch", "if_fixed", "if_residual", "if_direct"):
        assert_close(column(found, name), expected[name], 1e-9)
    assert_close(column(found, "exact"), refit_shifts(*arguments), 1e-8)
    assert (found["format"], found["period"], found["dropped"]) == (1, pytest.approx(0.1), {})
    assert found["warnings"] == []
    assert found["trajectories"][0]["start"] == T0 / 1e9


def test_the_model_leaves_in_the_robots_units(cli, tmp_path):
    x_scale, u_scale, runs = np.array([10, 0.1, 3]), np.array([100, 2]), random_runs(1)
    logged = [(x * x_scale + 7, u * u_scale - 4) for x, u in runs]
    units = {"state.scale": x_scale.tolist(), "input.scale": u_scale.tolist()}
    units |= {"state.offset": 7, "input.offset": -4}
    found = cli.replay(write_bag(tmp_path / "bag", run_messages(logged)), values=SIGNALS | units)
    theta, W, _, K = refit(runs, np.eye(3), np.eye(2), 1e-3)
    x, u = np.array([0.3, -1, 2]), np.array([0.5, 1])
    assert_close(found["K"] @ (x * x_scale), K @ x * u_scale, 1e-9)
    step = found["A"] @ (x * x_scale) + found["B"] @ (u * u_scale)
    assert_close(step, theta @ np.r_[x, u] * x_scale, 1e-9)
    assert_close(found["W"], W * np.outer(x_scale, x_scale), 1e-9)


def test_the_table_answers_four_questions_and_ranks_by_the_size_of_the_value(cli, bag):
    values = column(cli.replay(bag, values=SIGNALS), "value")
    answers = cli("replay", bag, values=SIGNALS).out.split("\n\n")[:4]
    assert [answer.split()[0] for answer in answers] == ["What", "May", "Which", "What"]
    ids = [int(line.split()[0]) for line in answers[2].splitlines()[3:-1]]
    assert ids == np.argsort(-np.abs(values)).tolist()


def test_exact_can_be_left_out(cli, bag):
    found = cli.replay(bag, values=SIGNALS | {"exact": "never"})
    assert np.isnan(column(found, "exact")).all()
    assert np.isfinite(column(found, "if_stoch")).all()


def test_one_trajectory_gives_nulls_and_says_why(cli, tmp_path):
    path = write_bag(tmp_path / "bag", run_messages(random_runs(0, count=1)))
    found = cli.replay(path, "--report", tmp_path / "page.html", values=SIGNALS)
    assert found["trajectories"][0]["if_stoch"] is None
    assert warned(found, "undefined with one trajectory")


def test_names_stay_text_in_the_csv_and_on_the_terminal(cli, bag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = '=1+1,"x"\x1b[31m'
    shutil.copytree(bag, name)
    rows = list(csv.DictReader(io.StringIO(cli("replay", name, "--csv", "-", values=SIGNALS).out)))
    assert [row["source"] for row in rows] == ['\'=1+1,"x"?[31m'] * 8
    assert "\x1b" not in cli("replay", name, values=SIGNALS).out


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"state.signals": "/xx.position[0]"}, "no topic /xx; nearest: /x"),
        ({"state.signals": "/x.positon[0]"}, "no field positon; nearest: /x.position[0]"),
        ({"state.signals": "/x.position[3]"}, "3 elements; use 0 to 2"),
        ({"state.signals": "/x.position[elbow]"}, "no message names elbow"),
        ({"state.signals": "/x.position"}, "is an array"),
        ({"state.signals": "/x.header"}, "not a number"),
        ({"state.signals": "/x.header.frame_id"}, "is text"),
        ({"state.signals": "/x"}, "names no field"),
        ({"state.signals": "/x.position[0:999999999]"}, "over 200 signals"),
        ({"state.signals": ["/x.position[0]"] * 2}, "listed twice"),
        ({"state.signals": []}, "state.signals is not set"),
        ({"state.scale": [1, 2]}, "give 1 or 3"),
        ({"input.scale": 0}, "must not hold 0"),
        ({"cost.q": [1, 2]}, "3 diagonal entries"),
        ({"cost.r": -1}, "positive definite"),
        ({"rigde": 1}, "nearest: ridge"),
        ({"clock": "recieve"}, "nearest: receive"),
        ({"period": -1}, "give 0 or a number"),
        ({"time.field": "tick"}, "no topic has the time.field"),
        ({"split.gap": 0.01}, "check split.gap"),
    ],
)
def test_a_mistake_gives_one_line_with_its_remedy(cli, bag, values, words):
    assert words in cli.refusal("replay", bag, values=SIGNALS | values)


def test_twist_and_twist_stamped_point_to_each_other(cli, tmp_path):
    stamped = make("geometry_msgs/TwistStamped", header(T0), twist(1, 2))
    path = write_bag(
        tmp_path / "bag", [*run_messages(), (T0, "/a", twist(1, 2)), (T0, "/b", stamped)]
    )
    for wrong, right in ("/a.twist.linear.x", "/a.linear.x"), ("/b.linear.x", "/b.twist.linear.x"):
        said = cli.refusal("replay", path, values=SIGNALS | {"input.signals": wrong})
        assert said.endswith(f"nearest: {right}\n")


def test_positions_in_reordered_joints_are_refused(cli, tmp_path):
    messages = run_messages()
    for k, (time, topic, message) in enumerate(messages):
        if topic == "/x":
            messages[k] = (
                time,
                topic,
                joints(time, message.position, name="abc" if k < 99 else "bac"),
            )
    said = cli.refusal("replay", write_bag(tmp_path / "bag", messages), values=SIGNALS)
    assert "pick joints by name" in said


def test_an_output_never_replaces_an_input(cli, bag):
    storage = next(bag.glob("*.mcap"))
    assert "is an input" in cli.refusal("replay", bag, "--json", storage, values=SIGNALS)


def test_a_simulated_bag_loses_no_precision(cli, tmp_path):
    assert cli("simulate", tmp_path / "bag", "--flights", 6, "--seed", 3).status == 0
    found = cli.replay(tmp_path / "bag", "--config", tmp_path / "bag/config.yaml")
    runs = [(run.states, run.inputs - [4.905, 0]) for run in flights(6, 0, 3)]
    assert_close(found["K"], refit(runs, np.eye(6), np.eye(2), 1e-6)[3], 1e-10)
    assert "exists already" in cli.refusal("simulate", tmp_path / "bag")


def test_the_demo_finds_its_faults(cli):
    done = cli("demo")
    faults, *rows = done.out.partition("were faulty: ")[2].splitlines()
    assert done.status == 0
    assert (faults.count("("), "missed" in faults, "no fault" in faults) == (4, False, False)
    exposed, *protected = rows[2:5]
    assert exposed.split()[-2:] == ["unsafe", "unstable"]
    assert all(float(re.findall(r" sound +costs (.+)%", row)[0]) < 1.5 for row in protected)
    assert rows[-1] == "y to 0.300 m (set-point 0.3) and z to 0.200 m (set-point 0.2)."
    assert len(done.out.splitlines()) < 30


def test_top_bounds_the_flagged_rows_and_a_warning_is_printed_once(tmp_path):
    runs = random_runs(0, count=30, offset=50)
    for states, _ in runs[:6]:
        states[5, 1] += 500
    sets = [f"--set={key}={json.dumps(value)}" for key, value in SIGNALS.items()]
    words = ["replay", write_bag(tmp_path / "bag", run_messages(runs)), "--top", "2", *sets]
    command = [sys.executable, "-m", "stochlqr_if_ros", *words]
    said = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ).stdout
    assert said.count(" is flagged: ") == 2
    assert said.count("far from the offsets") == 1
