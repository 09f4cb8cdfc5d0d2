"""The end of the demo: what the replayer said, beside the truth that it was not told."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import DataError
from ..offline.replay.api import replay
from ..offline.replay.outputs import ReplayOutputs
from ..report.columns import columns
from ..simulation.flights import FLIGHT
from ..simulation.judging import excess_cost
from ..simulation.plants import Run
from ..simulation.rigs import Flaws, Rig
from ..simulation.robots import ROBOTS
from ..simulation.systems import law_of

_RUNS, _STEPS = 20, 300


def story(runs: Sequence[Run], result: ReplayOutputs, seed: int) -> str:
    faults = [
        f"{k} ({run.fault or 'no fault'}{'' if entry['flagged'] else ', missed'})"
        for k, (run, entry) in enumerate(zip(runs, result.document["trajectories"], strict=True))
        if run.fault or entry["flagged"]
    ]
    rows = [
        ["gain", "verdict", "on the true plant"],
        *_with_faults(result),
        *_with_memory(seed),
    ]
    return (
        f"The replayer was not told that these flights were faulty: {', '.join(faults)}.\n"
        "Nor that a second quadrotor's commands come late, through a lagging actuator.\n\n"
        + columns(rows, (0, 1, 2))
    )


def _outcome(excess: float) -> str:
    return f"costs {excess:.1f}% over the optimum" if excess < np.inf else "unstable"


def _with_faults(result: ReplayOutputs) -> Iterator[list[str]]:
    def row(name: str, found: ReplayOutputs) -> list[str]:
        excess = excess_cost(FLIGHT, np.array(found.document["K"]))
        return [name, found.document["check"]["verdict"], _outcome(excess)]

    exposed = replace(result.loaded, settings=replace(result.loaded.settings, quarantine=False))
    with suppress(DataError):  # With the faults there may be no gain at all.
        yield row("from all flights", ReplayOutputs(exposed))
    yield row("without the flagged ones", result)


def _with_memory(seed: int) -> Iterator[list[str]]:
    rig = Rig(ROBOTS["quadrotor"](), Flaws(lagging=True, late=True))
    logs = [(run.states, run.inputs) for run in rig.logs(_RUNS, _STEPS, seed)]
    scale = np.vstack([np.hstack([x[1:], u]) for x, u in logs]).std(axis=0)
    states, inputs = np.split(scale, [rig.robot.nx])
    Q, R = np.diag(states**-2.0), np.diag(inputs**-2.0)
    best = rig.system.cost(rig.system.lqg(Q, R), Q, R)
    for history in (0, "auto"):
        found = replay(
            logs, state_scale=states, input_scale=inputs, ridge=1e-7, history=history, exact="never"
        )
        law = found.controller()
        name = f"history: auto, which takes {len(law.Kx) - 1}" if history else "no history"
        cost = rig.system.cost(law_of(law.Kx, law.Ku), Q, R)
        yield [f"second quadrotor, {name}", law.verdict, _outcome(100 * (cost / best - 1))]
