"""Gains for simulated robots, from `init` and `replay`, judged on the true plant.

Thresholds were chosen on seeds from 100 on, and figures are reported on those from 0.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..errors import DataError
from ..logs.discover import find_logs
from ..offline.propose.proposal import propose
from ..offline.replay.api import replay
from ..report.document import Document
from ..settings.files import load_settings
from ..settings.writing import config_text
from ..simulation.faults import SUBTLE_FAULTS, with_subtle_fault
from ..simulation.plants import Run
from ..simulation.recording import write_tables
from ..simulation.rigs import CONDITIONS, Rig
from ..simulation.robots import ROBOTS
from ..simulation.systems import Law, law_of
from .robots_report import NEAR_OPTIMUM, draw_costs, robots_text, summarised
from .subspace import lqg_of, subspace_models
from .suite import Outcome, Request, with_progress

RUNS, STEPS = 30, 400
_RUNS_WITH_FAULTS = 40
_FLIGHT_STEPS = 2000
_QUICK = ("clean", "noise", "all")


def run(request: Request) -> Outcome:
    names = request.chosen(ROBOTS)[: 1 if request.quick and not request.only else None]
    seeds = range(request.seeds or (1 if request.quick else 3))
    plan = list(product(names, _QUICK if request.quick else CONDITIONS, seeds))
    cases = [case(*planned) for planned in with_progress(plan, "rigs")]
    figures = summarised(cases)
    return Outcome(robots_text(figures), figures | {"cases": cases}, partial(draw_costs, cases))


def initialised(
    folder: Path, runs: Sequence[Run], period: float, given: Mapping[str, Any] | None = None
) -> tuple[Path, Path]:
    """Write the logs, and the config that `init` proposes for them with `given` set."""
    write_tables(logs := folder / "logs", runs, period)
    return logs, proposed_config(logs, given or {})


def proposed_config(logs: Path, given: Mapping[str, Any]) -> Path:
    """Run `init` on a folder of logs, and write its config beside that folder."""
    proposal = propose(find_logs([str(logs)]), given)
    config = logs.parent / "robot.yaml"
    config.write_text(config_text(proposal.settings, proposal.reasons))
    return config


def case(name: str, condition: str, seed: int) -> dict[str, Any]:
    rig = Rig(ROBOTS[name](), CONDITIONS[condition])
    runs = rig.logs(_RUNS_WITH_FAULTS, STEPS, seed)
    return {
        "robot": name,
        "condition": condition,
        "seed": seed,
        # SIPPY takes several times as long as all the rest, so it runs on the first seed alone.
        **judged_gains(rig, runs[:RUNS], seed, with_subspace=not seed),
        "flags": flags_among(runs, rig.robot.period, seed),
    }


def judged_gains(rig: Rig, runs: Sequence[Run], seed: int, with_subspace: bool = False) -> Document:
    with TemporaryDirectory() as folder:
        logs, config = initialised(Path(folder), runs, rig.robot.period)
        settings = load_settings(str(config))
        ours = _replayed(logs, config)
        memoryless = _replayed(*initialised(Path(folder), runs, rig.robot.period, {"history": 0}))
    Q, R = (np.diag(scale**-2.0) for scale in np.split(settings.scale, [rig.robot.nx]))
    best = rig.system.cost(rig.system.lqg(Q, R), Q, R)

    def judged(law: Law | None, check: Document | None = None) -> Document:
        cost = rig.system.cost(law, Q, R) if law else np.inf
        flight = rig.fly(law, _FLIGHT_STEPS, np.random.default_rng([seed, 1])) if law else None
        return {"cost": cost, "ratio": cost / best, "flies": bool(flight), "check": check}

    def static(result: Document | None) -> Document:
        return judged(law_of([result["K"]]), result["check"]) if result else judged(None)

    def controller(result: Document | None) -> Document:
        if result is None:
            return judged(None)
        law = result["controller"]
        return judged(law_of(law["Kx"], law["Ku"]), law["check"])

    gains = {
        "controller": controller(ours),
        "static K": static(ours),
        "memoryless": controller(memoryless),
    }
    if with_subspace:
        best_law, least = None, np.inf
        for model in subspace_models(runs, settings.scale, rig.flaws.noisy):
            law = lqg_of(model, Q, R)
            if law and (cost := rig.system.cost(law, Q, R)) < least:
                best_law, least = law, cost
            if least <= NEAR_OPTIMUM * best:  # No other order could count for more.
                break
        gains["SIPPY"] = judged(best_law)
    return {
        "history": settings.history,
        "ridge": settings.ridge,
        "delay": settings.input_delay,
        "gains": gains,
    }


def _replayed(logs: Path, config: Path, **settings: Any) -> Document | None:
    with suppress(DataError):  # There is no regulator, which counts as an unstable one.
        return replay(logs, config, **settings).to_dict()
    return None


def flags_among(runs: Sequence[Run], period: float, seed: int) -> Document:
    """One run gets each subtle fault."""
    rng, logged = np.random.default_rng([seed, 2]), list(runs)
    places = rng.choice(len(runs), len(SUBTLE_FAULTS), replace=False).tolist()
    for place, fault in zip(places, SUBTLE_FAULTS, strict=True):
        logged[place] = with_subtle_fault(runs[place], fault, rng)
    with TemporaryDirectory() as folder:
        result = _replayed(*initialised(Path(folder), logged, period), exact="never")
    flagged = (
        [entry["flagged"] for entry in result["trajectories"]] if result else [False] * len(runs)
    )
    found = {fault: flagged[place] for place, fault in zip(places, SUBTLE_FAULTS, strict=True)}
    return {
        "found": found,
        "false": sum(flagged) - sum(found.values()),
        "sound": len(runs) - len(found),
    }
