"""The demo's story: what the replayer said, beside the truth that it was not told."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..control.controller import Controller
from ..core.arrays import Floats
from ..errors import DataError
from ..offline.replay.outputs import ReplayOutputs
from ..report.columns import columns
from ..simulation.flights import AXES, FLIGHT, HOVER_INPUT
from ..simulation.judging import excess_cost
from ..simulation.plants import Run

_KEPT = 10
_GOAL = np.array([0.3, 0.2])  # Metres sideways and up.
_PAYLOAD = 0.05  # Of the weight.
_SECONDS = 15.0


def story(runs: Sequence[Run], result: ReplayOutputs) -> str:
    faults = [
        f"{k} ({run.fault or 'no fault'}{'' if entry['flagged'] else ', missed'})"
        for k, (run, entry) in enumerate(zip(runs, result.document["trajectories"], strict=True))
        if run.fault or entry["flagged"]
    ]
    rows = [["the gain from", "verdict", "on the true plant"], *_gains(result)]
    controller = Controller.from_dict(result.document)
    ends = zip(AXES, _settled(controller), _GOAL, strict=False)
    return (
        f"The replayer was not told that these flights were faulty: {', '.join(faults)}.\n\n"
        f"{columns(rows, (0, 1, 2))}\n\n"
        f"The controller is {controller.verdict}. On the true quadrotor, with {_PAYLOAD:.0%} more "
        "weight than it ever had, it takes\n"
        + " and ".join(f"{axis} to {end:.3f} m (set-point {goal:g})" for axis, end, goal in ends)
        + "."
    )


def _gains(result: ReplayOutputs) -> Iterator[list[str]]:
    def row(name: str, found: ReplayOutputs) -> list[str]:
        excess = excess_cost(FLIGHT, np.array(found.document["K"]))
        outcome = f"costs {excess:.1f}% over the optimum" if excess < np.inf else "unstable"
        return [name, found.document["check"]["verdict"], outcome]

    def changed(**values: object) -> ReplayOutputs:
        settings = result.loaded.settings.changed({"exact": "never", **values})
        return ReplayOutputs(replace(result.loaded, settings=settings))

    with suppress(DataError):  # With the faults there may be no gain at all.
        yield row("all flights", changed(quarantine=False))
    yield row("all but the flagged ones", result)
    yield row(f"the {_KEPT} most valuable", changed(retain=_KEPT))


def _settled(controller: Controller) -> Floats:
    """The state of the nonlinear simulator after a while under that controller, in still air."""
    state: Floats = np.zeros(FLIGHT.nx)
    for _ in range(round(_SECONDS / FLIGHT.period)):
        command = controller.step(state, reference=_GOAL)
        state = FLIGHT.step(state, command / [1 + _PAYLOAD, 1] - HOVER_INPUT)
    return state
