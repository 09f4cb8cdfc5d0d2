"""Follows the advice in a verdict's reason, as a user would, to see whether it gets anywhere."""

import re
from typing import Any

import numpy as np
import yaml

from ..report.document import Document
from ..settings import Settings
from ..simulation.plants import Run
from ..simulation.random_rigs import random_logs
from ..simulation.rigs import Rig
from .true_costs import Judge, replayed

_MORE = 3  # Times the weight.
_OTHER_NOISE = 10**6
_RANKS = ("unsafe", "unchecked", "doubtful", "sound")
_CHEAPER = 0.95


def followed(judge: Judge, gains: Document, plan: Document | None) -> list[Document]:
    """For each remedy that the controller's reason or K's names, whether it improved matters."""
    outcomes, results = [], {}
    for name, judged in (("controller", Judge.of_controller), ("static K", Judge.of_static)):
        before = gains[name]
        if not before["check"] or before["check"]["verdict"] == "sound":
            continue
        reason = before["check"]["reason"]
        afters = {"use the controller": gains["controller"]} if "use the contr" in reason else {}
        for remedy, (more, given) in _changes(reason, judge.settings).items():
            if (key := (more, repr(given))) not in results:
                rig, runs = random_logs(judge.seed)
                if more and plan:
                    runs += _advised(rig, len(runs[0].inputs), judge.seed, plan)
                results[key] = replayed(runs, rig.robot.period, given)[1]
            afters[remedy] = judged(judge, results[key])
        outcomes += [
            {"remedy": remedy, "improves": _improves(before, after)}
            for remedy, after in afters.items()
        ]
    return outcomes


def _advised(rig: Rig, steps: int, seed: int, plan: Document) -> list[Run]:
    period = rig.robot.period
    count, hold = round(plan["seconds"] / period / steps), round(plan["hold"] / period)
    return rig.logs(max(count, 1), steps, seed + _OTHER_NOISE, np.array(plan["dither"]), hold)


def _changes(reason: str, settings: Settings) -> dict[str, tuple[bool, dict[str, Any]]]:
    """By remedy: whether to record what `next` says, and what to set."""
    changes: dict[str, tuple[bool, dict[str, Any]]] = {}
    if re.search("record more|add dither", reason):
        changes["record more"] = True, {}
    named = re.findall(r"set ([a-z_.]+): ([\w.+-]+)", reason)
    given = {key: float(value) if key == "ridge" else yaml.safe_load(value) for key, value in named}
    if "raise quarantine_share" in reason:
        given["quarantine_share"] = 0.5
    if "clear track" in reason:
        given["track"] = []
    if "higher cost.r" in reason:
        given["cost.r"] = (_MORE * settings.problem.R.diagonal()).tolist()
    if given:
        changes["change a setting"] = False, given
    return changes


def _improves(before: Document, after: Document) -> bool:
    if not after["check"]:
        return False
    old, new = (_RANKS.index(gain["check"]["verdict"]) for gain in (before, after))
    # A better verdict on a loop that is still unstable is no progress.
    return bool(after["cost"] < _CHEAPER * before["cost"] or (new > old and after["flies"]))
