"""Gains for simulated robots, from `init` and `replay`, judged on the true plant.

Thresholds were chosen on seeds from 100 on, and figures are reported on those from 0.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ..report.document import Document
from ..simulation.faults import SUBTLE_FAULTS, with_subtle_fault
from ..simulation.plants import Run
from ..simulation.rigs import CONDITIONS, Rig
from ..simulation.robots import ROBOTS
from .robots_report import NEAR_OPTIMUM, draw_costs, robots_text, summarised
from .subspace import lqg_of, subspace_models
from .suite import Outcome, Request, with_progress
from .true_costs import Judge, replayed

RUNS, STEPS = 30, 400
_RUNS_WITH_FAULTS = 40
_QUICK = ("clean", "noise", "all")


def run(request: Request) -> Outcome:
    names = request.chosen(ROBOTS)[: 1 if request.quick and not request.only else None]
    seeds = range(request.seeds or (1 if request.quick else 3))
    plan = list(product(names, _QUICK if request.quick else CONDITIONS, seeds))
    cases = [case(*planned) for planned in with_progress(plan, "rigs")]
    figures = summarised(cases)
    return Outcome(robots_text(figures), figures | {"cases": cases}, partial(draw_costs, cases))


def case(name: str, condition: str, seed: int) -> dict[str, Any]:
    rig = Rig(ROBOTS[name](), CONDITIONS[condition])
    runs = rig.logs(_RUNS_WITH_FAULTS, STEPS, seed)
    return {
        "robot": name,
        "condition": condition,
        "seed": seed,
        # SIPPY takes several times as long as all the rest, so it runs on few of the cases.
        **judged_gains(rig, runs[:RUNS], seed, with_subspace=not seed and condition in _QUICK)[0],
        "flags": flags_among(runs, rig.robot.period, seed),
    }


def judged_gains(
    rig: Rig, runs: Sequence[Run], seed: int, with_subspace: bool = False
) -> tuple[Document, Judge]:
    settings, ours = replayed(runs, rig.robot.period)
    judge = Judge(rig, settings, seed)
    gains = {
        "controller": judge.of_controller(ours),
        "static K": judge.of_static(ours),
        "memoryless": judge.of_controller(replayed(runs, rig.robot.period, {"history": 0})[1]),
    }
    if with_subspace:
        best_law, least = None, np.inf
        for model in subspace_models(runs, settings.scale, rig.flaws.noisy):
            law = lqg_of(model, *judge.weights)
            if (cost := judge.cost(law)) < least:
                best_law, least = law, cost
            if least <= NEAR_OPTIMUM * judge.best:  # No other order could count for more.
                break
        gains["SIPPY"] = judge.of_law(best_law)
    chosen = {"history": settings.history, "ridge": settings.ridge, "delay": settings.input_delay}
    return {**chosen, "next": ours and ours["next"], "gains": gains}, judge


def flags_among(runs: Sequence[Run], period: float, seed: int) -> Document:
    """One run gets each subtle fault."""
    rng, logged = np.random.default_rng([seed, 2]), list(runs)
    places = rng.choice(len(runs), len(SUBTLE_FAULTS), replace=False).tolist()
    for place, fault in zip(places, SUBTLE_FAULTS, strict=True):
        logged[place] = with_subtle_fault(runs[place], fault, rng)
    result = replayed(logged, period)[1]
    flagged = (
        [entry["flagged"] for entry in result["trajectories"]] if result else [False] * len(runs)
    )
    found = {fault: flagged[place] for place, fault in zip(places, SUBTLE_FAULTS, strict=True)}
    return {
        "found": found,
        "false": sum(flagged) - sum(found.values()),
        "sound": len(runs) - len(found),
    }
