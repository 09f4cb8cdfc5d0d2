"""init --ask."""

import io
import os
import pty
import re
import select
import subprocess
import sys

import numpy as np
import pytest
import role_rigs as rigs
from plants import write_csv

from stochlqr_if_ros.errors import SignalError
from stochlqr_if_ros.offline.propose.asking import ask_roles
from stochlqr_if_ros.offline.propose.roles import Roles
from stochlqr_if_ros.settings.files import load_settings

PATIENCE = 120  # Seconds, so that a hang fails.


@pytest.fixture
def started(tmp_path):
    """Starts init with a pseudo-terminal for its input and output."""
    columns = {"time": np.arange(rigs.COUNT) / 50, **rigs.bystanders(np.random.default_rng(0))[0]}
    log = write_csv(tmp_path / "log.csv", columns)
    terminal, its_end = pty.openpty()
    processes = []

    def start(*words):
        command = [sys.executable, "-m", "stochlqr_if_ros", "init", log, "--set=history=1", *words]
        command += ["-o", tmp_path / "robot.yaml"]
        processes.append(subprocess.Popen(command, stdin=its_end, stdout=its_end, stderr=its_end))
        return processes[-1], terminal

    yield start
    for process in processes:
        process.kill()
        process.wait()
    os.close(terminal)
    os.close(its_end)


def until_prompt(terminal):
    shown = b""
    while not shown.endswith(b"\n> "):
        assert select.select([terminal], [], [], PATIENCE)[0], shown
        shown += os.read(terminal, 4096)
    return shown.decode()


def rows(table):
    return {
        name: (k, role) for k, name, role in re.findall(r"(\d+)  (\w+) +(state|input|-)", table)
    }


def test_corrections_at_a_terminal_reach_the_config(started, tmp_path):
    process, terminal = started("--ask")
    guess = rows(until_prompt(terminal))
    assert [guess[name][1] for name in ("speed", "volts", "duty")] == ["state", "input", "-"]
    os.write(terminal, f"drop {guess['volts'][0]} input {guess['duty'][0]}\n".encode())
    assert rows(until_prompt(terminal))["duty"][1] == "input"
    os.write(terminal, b"\n")
    assert process.wait(PATIENCE) == 0
    assert load_settings(str(tmp_path / "robot.yaml")).names == ("speed", "duty")


def test_without_the_flag_it_never_waits_even_at_a_terminal(started):
    assert started()[0].wait(PATIENCE) == 0


def asked(answers):
    screen, signals = io.StringIO(), [f"s{k}" for k in range(1, 31)]
    roles = ask_roles(Roles([], []), signals, io.StringIO(answers), screen)
    return (roles.states, roles.inputs), screen.getvalue()


def test_with_no_guess_it_asks_until_both_sides_are_given():
    roles, screen = asked("s 1-2\n\nall\ni 30\n\n")
    assert roles == (["s1", "s2"], ["s30"])
    before, _, after = screen.partition("needs at least one state and one input")
    assert ("s30" in before, "and 18 more" in before, "s29" in after) == (False, True, True)


@pytest.mark.parametrize("slip", ["3", "state 0", "state 31", "state 4-3", "input 3 what", "drop"])
def test_a_slip_changes_nothing(slip):
    assert asked(f"state 1, input 2\n{slip}\n\n")[0] == (["s1"], ["s2"])


def test_the_end_of_the_input_is_no_consent():
    with pytest.raises(SignalError, match="no answer"):
        asked("state 1 input 2\n")
