"""The CPU of one update of the node, from saving a trajectory to its checked gain, without ROS."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..errors import Error
from ..live.held import HeldTrajectories
from ..live.solver import Solver
from ..live.summary import summary
from ..report.document import strict_json
from ..settings import Settings
from ..simulation.recording import recorded
from ..simulation.rigs import CONDITIONS, Rig
from ..simulation.robots import ROBOTS
from ..store import Store
from ..timeline.trajectory import Trajectory
from .suite import Timing

_FEW, _STEPS = 30, 200
_VALUES = {
    **{"state.signals": "x[0:6]", "input.signals": "u[0:2]", "ridge": 1e-8},
    **{"history": 8, "quarantine": True, "check_budget": 600, "split.duration": 0},
}


def _update_seconds(
    settings: Settings, old: Sequence[Trajectory], new: Sequence[Trajectory]
) -> float:
    """The median over the `new` trajectories, which come one at a time."""
    with TemporaryDirectory() as folder, Store(Path(folder, "store"), writable=True) as store:
        held = HeldTrajectories(store, 0, settings.retain)
        solver = Solver(held, settings, lambda own: strict_json(summary(own, 0, {}, [])))
        seconds = []
        for batch in (old, *([one] for one in new)):
            for trajectory in batch:
                held.offer(replace(trajectory))
            started = time.process_time()
            solver.step()
            seconds.append(time.process_time() - started)
            if solver.failure:
                raise Error(f"a timed update failed: {solver.failure.text}")
    return float(np.median(seconds[1:]))


def update(quick: bool) -> Iterator[Timing]:
    many, fresh = (60, 1) if quick else (3000, 7)
    settings = Settings().changed(_VALUES).checked()
    runs = Rig(ROBOTS["quadrotor"](), CONDITIONS["noise"]).logs(many + fresh, _STEPS, 0)
    trajectories = recorded(settings, runs)
    for retain, words in ((0, "held"), (_FEW, f"seen, retain {_FEW}")):
        ours, baseline = (
            _update_seconds(
                replace(settings, retain=retain), trajectories[:count], trajectories[many:]
            )
            for count in (many, _FEW)
        )
        work = f"node's CPU for an update, history 8, quarantine, {many} {words}"
        yield Timing(work, ours, baseline, "s", f"the same with {_FEW}")
