"""Simulated runs as bags. Values are float64 and times are integers, so nothing is lost."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..logs.bags.writer import new_bag
from ..settings import Settings, nanoseconds
from ..settings.writing import config_text
from ..timeline.recorder import Recorder
from ..timeline.tally import Tally
from ..timeline.trajectory import Trajectory
from .flights import FLIGHT, SETTINGS, messages
from .plants import Run

START = 1_700_000_000 * 10**9


def write_runs(path: Path, runs: Sequence[Run], period: float, storage: str = "mcap") -> None:
    with new_bag(path, storage) as bag:
        for m in messages(runs, period, START):
            arrays = (
                np.array(values, dtype=float) for values in (m.position, m.velocity, m.effort)
            )
            message = bag.message(
                "sensor_msgs/msg/JointState", bag.header(m.stamp), m.name, *arrays
            )
            bag.write(f"/{m.topic}", m.stamp, message)


def write_flights(path: Path, runs: Sequence[Run], storage: str = "mcap") -> Path:
    """Returns the path of their config."""
    write_runs(path, runs, FLIGHT.period, storage)
    config = path / "config.yaml"
    config.write_text(config_text(Settings().changed(SETTINGS), dict.fromkeys(SETTINGS, "")))
    return config


def write_tables(
    folder: Path, runs: Sequence[Run], period: float, names: Sequence[str] = ()
) -> None:
    """A CSV file for each run, with the columns time_s and `names`: by default x0, ..., u0, ..."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, run in enumerate(runs):
        inputs = np.vstack([run.inputs, run.inputs[-1]])
        names = names or [
            f"{side}{k}"
            for side, a in (("x", run.states), ("u", inputs))
            for k in range(a.shape[1])
        ]
        table = np.column_stack([period * np.arange(len(inputs)), run.states, inputs])
        header = ",".join(["time_s", *names])
        np.savetxt(folder / f"run{number:03}.csv", table, "%.9g", ",", header=header, comments="")


def recorded(settings: Settings, runs: Sequence[Run]) -> list[Trajectory]:
    """As trajectories, with no log in between."""
    recorder = Recorder(settings, "runs", Tally())
    for run in runs:
        stamps = np.arange(len(run.states)) * (nanoseconds(settings.period) or 10**8)
        recorder.add(stamps, run.states, run.inputs, np.array([stamps, stamps]))
        recorder.close()
    return [replace(t, id=k) for k, t in enumerate(recorder.take())]
