"""Timings of the whole `replay` command, each in a process of its own."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from ..errors import Error
from .loads import ODOMETRY, WIDE, Load
from .suite import Timing

# The kernel's peak for this program alone; getrusage would include the parent's.
_WITH_PEAK = """
import sys
{}
print(*(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line), file=sys.stderr)
"""
COMMAND = "from stochlqr_if_ros.cli.main import main\nassert not main()"
_DESERIALISE = """
from pathlib import Path
from rosbags.highlevel import AnyReader
with AnyReader([Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""
_MESSAGES = 600_000


def _figures(program: str, *arguments: str) -> list[str]:
    command = [sys.executable, "-c", _WITH_PEAK.format(program), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=1800)
    if done.returncode:
        raise Error(f"a timed command failed: {done.stderr[-300:]}")
    return done.stderr.split()


def measured(program: str, *arguments: str) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    started = time.perf_counter()
    peak = int(_figures(program, *arguments)[-1]) / 1024
    return time.perf_counter() - started, peak


def own_time(program: str, *arguments: str) -> float:
    """Of a program that reports the seconds that count."""
    return float(_figures(program, *arguments)[-2])


def _replayed(load: Load, bag: Path) -> tuple[float, float]:
    settings = [f"--set={key}={json.dumps(value)}" for key, value in load.settings.items()]
    return measured(COMMAND, "replay", str(bag), *settings)


def replay(quick: bool) -> Iterator[Timing]:
    count = _MESSAGES // (50 if quick else 1)
    for storage in ("mcap", "sqlite3"):
        with TemporaryDirectory() as folder:
            ODOMETRY.write(bag := Path(folder) / "bag", count, storage)
            baseline, ours = measured(_DESERIALISE, str(bag))[0], _replayed(ODOMETRY, bag)[0]
        yield Timing(
            f"replay {count} messages, {storage}", ours, baseline, "s", "rosbags deserialising"
        )


def scaling(quick: bool) -> Iterator[Timing]:
    count = _MESSAGES // (100 if quick else 1)
    results = []
    for load, size in ((ODOMETRY, count), (ODOMETRY, 10 * count), (WIDE, count)):
        with TemporaryDirectory() as folder:
            load.write(bag := Path(folder) / "bag", size, "mcap")
            results.append(_replayed(load, bag))
    for work, result in zip(("ten times the messages", "nx = 50"), results[1:], strict=True):
        for ours, baseline, unit in zip(result, results[0], ("s", "MB"), strict=True):
            yield Timing(f"replay, {work}", ours, baseline, unit, f"{count} messages, nx = 6")
