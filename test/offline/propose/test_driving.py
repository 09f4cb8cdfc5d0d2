"""Robots as they are really driven: `init`, then `replay`, gives the right model."""

import numpy as np
import pytest
from bags import STEP, T0, header, joints, twist, write_bag
from plants import codes, first_order, held, initialised, logged, write_csv
from writers import MOTOR, motor, wpilog

from stochlqr_if_ros import replay
from stochlqr_if_ros.diagnostics.wraps import wrap_range
from stochlqr_if_ros.offline.propose.names import by_names
from stochlqr_if_ros.simulation.recording import write_tables

NAMED = "--state", "speed", "--input", "volts"


def table(folder, speed, volts, **more):
    columns = {"time": np.arange(len(volts)) / 50, "speed": speed, "volts": volts}
    return write_csv(folder / "log.csv", columns | more)


def assert_motor(found, tolerance=0.03):
    A, B = (np.sum(found["model"][key]) for key in "AB")
    assert pytest.approx(1, abs=tolerance) == B / (1 - A)
    assert found["check"]["verdict"] == "sound"


@pytest.mark.parametrize("rest_noise", [0, 0.001])
def test_standing_still_neither_bends_the_gain_nor_flags_the_driving(cli, tmp_path, rest_noise):
    driven = np.arange(20_000) % 5000 < 600
    volts = held(20_000) * driven
    speed = np.where(
        np.arange(20_000) % 5000 < 630,
        first_order(volts, noise=0.01),
        np.random.default_rng(1).normal(0, rest_noise, 20_000),
    )
    settings, found = initialised(cli, log := table(tmp_path, speed, volts), *NAMED)
    assert settings.split_idle
    assert found["dropped"]["idle"] > 16_000
    assert not any(t["flagged"] for t in found["trajectories"])
    assert settings.scale[1] == pytest.approx(volts[driven].std(), rel=0.4)
    assert_motor(found)
    assert "mostly-idle" in codes(cli.replay(log, values=MOTOR))


@pytest.mark.parametrize("every", [1, 2, 5])
def test_a_log_that_repeats_each_reading_gets_the_sensors_period(cli, tmp_path, every):
    speed = first_order(volts := held(3000), noise=0.001)
    log = table(tmp_path, *(np.repeat(column, every) for column in (speed, volts)))
    settings, found = initialised(cli, log, *NAMED)
    assert settings.period == pytest.approx(every / 50)
    assert_motor(found)


def test_a_coarse_sensor_at_a_steady_speed_is_not_taken_for_a_slow_one(cli, tmp_path):
    log = table(tmp_path, np.arange(3000) // 4 * 0.01, held(3000))
    assert initialised(cli, log, *NAMED)[0].period == 0.02


def test_balancing_in_place_is_not_idle():
    assert logged("clean").replayed(split_idle=True)["dropped"] == {}


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("timeout", [0.5, np.inf])
def test_a_base_that_stops_by_itself_gets_its_timeout(cli, tmp_path, every, timeout):
    wanted, acting, messages, last = held(2400), np.zeros(2400), [], 0
    for k in range(2400):
        if k % 60 < 36 and k % every == 0:
            last = k
            messages.append((T0 + k * STEP, "/cmd_vel", twist(wanted[k], 0)))
        acting[k] = wanted[last] * ((k - last) / 10 < timeout)
    speeds = enumerate(first_order(acting))
    messages += [(T0 + k * STEP, "/x", joints(T0 + k * STEP, [speed])) for k, speed in speeds]
    bag = write_bag(tmp_path / "bag", sorted(messages, key=lambda message: message[0]))
    names = {"state.signals": "/x.position[0]", "input.signals": "/cmd_vel.linear.x"}
    words = "--state", names["state.signals"], "--input", names["input.signals"]
    settings, found = initialised(cli, bag, *words)
    assert (settings.input_max_age or np.inf) == pytest.approx(timeout, abs=0.11)
    assert_motor(found)
    assert ("commands-time-out" in codes(cli.replay(bag, values=names))) == (timeout < np.inf)


def test_states_in_bursts_are_not_shifted_against_prompt_commands(cli, tmp_path):
    volts, step = held(3000, 3), STEP // 5
    messages = [(T0 + k * step + 10**5, "/u", twist(u, 0)) for k, u in enumerate(volts)]
    for k, speed in enumerate(first_order(volts)):
        messages.append(
            (T0 + (k // 8 * 8 + 7) * step + k % 8, "/x", joints(T0 + k * step, [speed]))
        )
    bag = write_bag(tmp_path / "bag", sorted(messages, key=lambda message: message[0]))
    names = {"state.signals": "/x.position[0]", "input.signals": "/u.linear.x", "ridge": 1e-6}
    found = cli.replay(bag, values=names)
    assert [found["A"][0][0], found["B"][0][0]] == pytest.approx([0.7, 0.3], abs=0.02)


@pytest.mark.parametrize("limits", [(-0.3, 0.3), (-np.inf, 0.2), (-np.inf, np.inf)])
def test_a_limit_is_proposed_where_the_data_show_one(cli, tmp_path, limits):
    volts = held(3000)
    log = table(tmp_path, first_order(volts.clip(*limits)), volts)
    settings, found = initialised(cli, log, *NAMED)
    assert np.ravel(settings.input_limits) == pytest.approx(limits, abs=0.01)
    assert_motor(found)
    assert ("saturation" in codes(cli.replay(log, values=MOTOR))) == (limits[1] < np.inf)


@pytest.mark.parametrize("turn", [2 * np.pi, np.pi, 360, 4096, 1])
def test_a_wrap_is_found_at_any_range(cli, tmp_path, turn):
    volts = held(3000) + 0.3
    angle = np.cumsum(speed := first_order(volts)) * turn / 30
    log = table(tmp_path, speed, volts, angle=angle % turn)
    _, found = initialised(cli, log, "--state", "angle", "speed", "--input", "volts")
    assert found["A"][0] == pytest.approx([1, 0.7 * turn / 30], rel=0.02)


def test_a_jump_is_not_a_wrap():
    wander = first_order(held(2000), 0.95) * 0.3
    assert wrap_range([wander + 6.2 * (np.arange(2000) > 700) * 0.8]) == 0
    assert wrap_range([np.tile(np.minimum(np.arange(200), 120) / 9, 10)]) == 0  # Resets.


def test_a_sensor_that_is_dead_for_a_whole_log_is_a_gain_problem():
    own = motor()
    found = replay(own | {"tilt": np.zeros(1200)}, MOTOR, state_signals=["speed", "tilt"]).to_dict()
    assert "tilt" in found["gain_problem"]
    assert found["controller"]["check"]["verdict"] == "unsafe"


@pytest.mark.parametrize(
    ("columns", "states", "inputs"),
    [
        ("pos_des vel_des tau_des pos_meas vel_meas tau_meas", "pos_meas vel_meas", "tau_des"),
        ("setpoint velocity voltage", "velocity", "voltage"),
        ("q1 q2 dq1 dq2 tau1 tau2 q1_ref q2_ref", "q1 q2 dq1 dq2", "tau1 tau2"),
        ("v omega cmd_v cmd_omega battery", "v omega", "cmd_v cmd_omega"),
    ],
)
def test_measurements_and_commands_are_preferred(columns, states, inputs):
    robot = by_names(columns.split())
    assert (list(robot.states), list(robot.inputs)) == (states.split(), inputs.split())


def test_a_column_that_few_logs_have_is_left_out_and_listed(cli, tmp_path):
    for k in range(6):
        own = motor(400, k)
        more = {"position": np.cumsum(own["speed"])} if k == 0 else {}
        write_csv(tmp_path / "logs" / f"{k}.csv", own | more)
    done = cli("init", tmp_path / "logs")
    assert "left out: position" in " ".join(done.out.replace("#", "").split())
    assert initialised(cli, tmp_path / "logs")[1]["state_signals"] == ["speed"]


def test_a_car_is_recognised(cli, tmp_path):
    from bags import define, make

    drive = define("ackermann_msgs/msg/AckermannDrive", "float32 steering_angle\nfloat32 speed")
    commands, messages = [held(900, seed=1), held(900, seed=2)], []
    for k, rates in enumerate(zip(*map(first_order, commands), strict=True)):
        point, turned = (
            make("geometry_msgs/Point", 0, 0, 0),
            make("geometry_msgs/Quaternion", 0, 0, 0, 1),
        )
        pose = make(
            "geometry_msgs/PoseWithCovariance",
            make("geometry_msgs/Pose", point, turned),
            np.zeros(36),
        )
        motion = make("geometry_msgs/TwistWithCovariance", twist(*rates), np.zeros(36))
        stamp = T0 + k * STEP
        messages.append(
            (stamp, "/odom", make("nav_msgs/Odometry", header(stamp), "b", pose, motion))
        )
        messages.append((stamp, "/drive", drive(commands[1][k], commands[0][k])))
    _, found = initialised(cli, write_bag(tmp_path / "bag", messages))
    assert found["input_signals"] == ["/drive.speed", "/drive.steering_angle"]
    assert np.diag(found["B"]) == pytest.approx([0.3, 0.3], abs=0.01)


def test_a_sysid_log_is_split_by_its_tests(cli, tmp_path):
    own = motor(3000)
    tests = np.repeat(
        ["quasistatic-forward", "none", "dynamic-forward", "none", "dynamic-reverse"], 600
    )
    columns = {
        "velocity-arm-lift": own["speed"],
        "voltage-arm-lift": own["volts"] * (tests != "none"),
    }
    wpilog(
        log := tmp_path / "a.wpilog",
        {"time": own["time"], **columns, "sysid-test-state-lift": tests},
    )
    settings, found = initialised(cli, log)
    assert settings.split_episode == "sysid-test-state-lift"
    assert_motor(found)


@pytest.mark.parametrize(("condition", "delay"), [("clean", 0), ("noise", 0), ("delay", 0.04)])
def test_init_measures_the_history_and_the_delay(cli, tmp_path, condition, delay):
    plant = logged(condition)
    write_tables(tmp_path / "logs", plant.runs, 0.02)
    settings, found = initialised(cli, tmp_path / "logs")
    assert (settings.history == 0, settings.input_delay) == (condition == "clean", delay)
    assert plant.cost(found["controller"]["Kx"], found["controller"]["Ku"]) < np.inf
    assert found["controller"]["check"]["verdict"] == "sound"
