"""The controller in Python, in C and for MATLAB."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from literal import assert_close
from plants import logged
from scipy.io import loadmat

from stochlqr_if_ros import Controller, DataError

HOSTILE = 'a */ "b\\ ??/ \n#error é'


@pytest.fixture
def result():
    found = logged("delay").replayed(history=2, input_min=-0.9, input_max=0.7, state_offset=0.001)
    return found | {"state_signals": [HOSTILE, "b", "c", "d"]}


def test_a_step_is_the_formula(result):
    controller, law = Controller.from_dict(result), result["controller"]
    xs, us = [np.zeros(4)] * 3, [np.zeros(1)] * 2
    for x in np.random.default_rng(0).normal(0, 0.02, (40, 4)):
        xs.insert(0, x - 0.001)
        terms = [
            K @ v for K, v in [*zip(law["Kx"], xs, strict=False), *zip(law["Ku"], us, strict=False)]
        ]
        us.insert(0, np.clip(-sum(terms), -0.9, 0.7))
        with pytest.raises(DataError, match="NaN"):
            controller.step([np.nan] * 4)
        assert_close(controller.step(x), us[0], 1e-12)
    assert (min(us), max(us)) == (-0.9, 0.7)
    controller.reset()
    assert controller.step([0.001] * 4) == 0


def test_a_result_from_before_controllers_still_gives_one():
    old = {
        "K": [[2.0]],
        "state_offset": [1],
        "input_offset": [5],
        "period": 0.1,
        "gain_problem": None,
    }
    controller = Controller.from_dict(old)
    assert (controller.step([2]), controller.verdict) == (3, "unchecked")
    assert Controller.from_dict(old | {"gain_problem": "no excitation"}).verdict == "unsafe"
    for bad in ({}, [], old | {"K": None}, old | {"state_offset": [1, 2]}):
        with pytest.raises(DataError):
            Controller.from_dict(bad)


PROGRAM = r"""
#include <stdio.h>
#include "my lqr.h"
int main(void) {
    const char *names[] = MY_LQR_STATE_SIGNALS;
    my_lqr_memory memory;
    my_lqr_real x[MY_LQR_NX], u[MY_LQR_NU];
    my_lqr_reset(&memory);
    while (scanf("%lf %lf %lf %lf", x, x + 1, x + 2, x + 3) == 4)
        if (my_lqr_step(&memory, x, u) == 0) printf("%.17g ", u[0]);
    printf("|%s|%s|%g", names[0], MY_LQR_VERDICT, MY_LQR_PERIOD);
    return 0;
}
"""


@pytest.mark.parametrize("compiler", [("gcc", "-std=c99", "-xc"), ("g++", "-std=c++11", "-xc++")])
@pytest.mark.parametrize("has_memory", [True, False])
def test_the_header_gives_what_step_gives(cli, tmp_path, result, compiler, has_memory):
    if not shutil.which(compiler[0]):
        pytest.skip(f"{compiler[0]} is missing")
    if not has_memory:
        result["controller"] |= {"Kx": [result["K"]], "Ku": []}
    (tmp_path / "result.json").write_text(json.dumps(result))
    assert cli("export", tmp_path / "result.json", "-o", tmp_path / "my lqr.h").status == 0
    (tmp_path / "main.c").write_text(PROGRAM)
    strict = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror", "-O2"]
    subprocess.run([*compiler, *strict, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    states = np.random.default_rng(0).normal(0, 0.02, (50, 4))
    lines = [" ".join(map(repr, x)) for x in states.tolist()]
    text = "\n".join([*lines[:9], "nan 0 0 0", *lines[9:]])
    said = subprocess.run(
        [tmp_path / "main"], input=text.encode(), capture_output=True, check=True
    ).stdout
    commands, *rest = said.decode().split("|")
    controller = Controller.from_dict(result)
    assert_close(np.array(commands.split(), float), [controller.step(x)[0] for x in states], 1e-12)
    assert rest == [HOSTILE, "sound", "0.02"]


def test_matlab_gets_the_model_and_the_gains(cli, tmp_path, result):
    (tmp_path / "result.json").write_text(json.dumps(result))
    for _ in range(2):  # Its own output may be replaced.
        assert cli("export", tmp_path / "result.json", "-o", tmp_path / "lqr.mat").status == 0
    found = loadmat(tmp_path / "lqr.mat")
    assert_close(found["K"], result["K"], 0)
    assert_close(found["Kx"][:, :, 1], result["controller"]["Kx"][1], 0)
    assert found["lifted"]["A"][0, 0].shape == (14, 14)
    assert found["state_signals"][0, 0][0] == HOSTILE


def test_an_unsafe_controller_needs_a_flag(cli, tmp_path):
    (file := tmp_path / "result.json").write_text(json.dumps(logged("delay").replayed()))
    assert "--allow-unsafe" in cli.refusal("export", file, "-o", tmp_path / "lqr.h")
    assert not (tmp_path / "lqr.h").exists()
    assert cli("export", file, "-o", tmp_path / "lqr.h", "--allow-unsafe").status == 0
    assert 'LQR_VERDICT "unsafe"' in (tmp_path / "lqr.h").read_text()
