"""The package as others get it: from a wheel, from git and through colcon."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.install
ROOT = Path(__file__).parents[1]
# The rclpy wheels set these for their own environment, where they would mislead another.
FOREIGN = ("LD_LIBRARY_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE", "PYTHONPATH", "PYTEST")


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if not key.startswith(FOREIGN)}
    done = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture
def source(tmp_path):
    leftovers = shutil.ignore_patterns(
        ".*", "__pycache__", "*.egg-info", "build", "dist", "install", "log"
    )
    return shutil.copytree(ROOT, tmp_path / "src/stochlqr_if_ros", ignore=leftovers)


def test_the_demo_runs_from_a_wheel_and_from_git_without_ros(source, tmp_path):
    run("git", "init", "-q", cwd=source)
    run("git", "add", ".", cwd=source)
    author = "-c", "user.name=test", "-c", "user.email=test@example.org"
    run("git", *author, "commit", "-qm", "all", cwd=source)
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    pip = "venv/bin/pip", "-q"
    run(*pip, "wheel", "--no-deps", source, cwd=tmp_path)
    for origin in (next(tmp_path.glob("*.whl")), f"git+{source.as_uri()}"):
        run(*pip, "install", "--no-compile", origin, cwd=tmp_path)
        said = run("venv/bin/stochlqr_if", "demo", "--report", "demo.html", cwd=tmp_path)
        assert "4 of 40 trajectories are flagged" in said
        run(*pip, "uninstall", "-y", "stochlqr_if_ros", cwd=tmp_path)
    assert not list(tmp_path.glob("venv/lib/*/site-packages/rclpy"))


@pytest.mark.ros
def test_colcon_builds_and_tests_it_and_the_installed_node_scores(source, tmp_path):
    from stochlqr_if_ros.ros.loopback import joined_domain
    from stochlqr_if_ros.ros.probe import Probe

    colcon = Path(sys.executable).with_name("colcon")
    run(colcon, "build", "--base-paths", "src", cwd=tmp_path)
    run(
        colcon,
        "test",
        "--base-paths",
        "src",
        "--pytest-args",
        "test/core/test_exact.py",
        cwd=tmp_path,
    )
    summary = run(colcon, "test-result", cwd=tmp_path).split("Summary: ")[1].split()
    assert int(summary[0]) > 5
    assert summary[1:] == ["tests,", "0", "errors,", "0", "failures,", "0", "skipped"]
    prefix = tmp_path / "install/stochlqr_if_ros"
    share, programs = prefix / "share/stochlqr_if_ros", prefix / "lib/stochlqr_if_ros"
    assert len(list(share.glob("launch/*.launch.py"))) == 3

    def start(name, *arguments):
        sourced = 'source install/setup.bash && exec "$@"'
        command = ["bash", "-c", sourced, "-", programs / name, "--ros-args", *arguments]
        return subprocess.Popen(command, cwd=tmp_path)

    where = "source install/setup.bash && $0 -c 'import stochlqr_if_ros as s; print(s.__file__)'"
    assert run("bash", "-c", where, sys.executable, cwd=tmp_path).startswith(str(prefix))
    with joined_domain(), Probe() as probe:
        node = start("influence_node", "--params-file", share / "config/quadrotor.yaml")
        simulator = start("quadrotor_sim", "-p", "flights:=6", "-p", "faulty:=0", "-p", "speed:=20")
        try:
            probe.wait_for(lambda: probe.summaries and probe.summaries[-1]["trajectories"] == 6)
            node.send_signal(signal.SIGINT)
            assert (node.wait(20), simulator.wait(20)) == (0, 0)
        finally:
            node.kill()
            simulator.kill()
