"""Logs of an aircraft that never flew."""

import numpy as np
import pytest
from plants import first_order, held, initialised, write_csv

LANDED = "vehicle_land_detected.landed"


def write_log(path, marker, values):
    torque = held(1500)
    columns = {
        "time_s": 0.02 * np.arange(1500),
        "vehicle_angular_velocity.xyz[0]": first_order(torque),
        "vehicle_torque_setpoint.xyz[0]": torque,
        marker: np.zeros(1500) + values,
    }
    return write_csv(path, columns)


@pytest.mark.parametrize(
    ("marker", "value", "word"),
    [(LANDED, 1, "landed"), ("landed", 1, "landed"), ("actuator_armed.armed", 0, "disarmed")],
)
def test_a_log_on_the_ground_gives_no_config(cli, tmp_path, marker, value, word):
    log, config = write_log(tmp_path / "bench.csv", marker, value), tmp_path / "robot.yaml"
    assert f"{marker} says that the robot was {word} throughout" in cli.refusal(
        "init", log, "-o", config
    )
    assert not config.exists()


def test_a_log_that_takes_off_gives_its_flight_alone(cli, tmp_path):
    log = write_log(tmp_path / "hop.csv", LANDED, np.arange(1500) < 500)
    settings, result = initialised(cli, log)
    assert settings.split_when == (f"{LANDED} == 0",)
    assert min(own["start"] for own in result["trajectories"]) >= 10


def test_a_log_on_the_ground_is_left_out_from_among_flights(cli, tmp_path):
    write_log(tmp_path / "logs/bench.csv", LANDED, 1)
    write_log(tmp_path / "logs/flight.csv", LANDED, 0)
    settings, result = initialised(cli, tmp_path / "logs")
    assert settings.split_when == (f"{LANDED} == 0",)
    assert not any("bench" in own["source"] for own in result["trajectories"])


def test_a_test_rig_gets_its_config_on_request_and_a_warning(cli, tmp_path):
    log = write_log(tmp_path / "bench.csv", LANDED, 1)
    assert "--set 'split.when=[]'" in cli.refusal("init", log)
    done = cli("init", log, "-o", tmp_path / "robot.yaml", "--set", "split.when=[]")
    assert "do not fly it" in done.err
    found = cli.replay(log, "--config", tmp_path / "robot.yaml")
    assert found["A"][0][0] == pytest.approx(0.7, abs=0.02)
