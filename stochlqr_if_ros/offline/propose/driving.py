"""Settings for how a robot is driven. Each function says whether the logs now read differently."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.problem import MAX_HISTORY
from ...diagnostics.actuators import Trial, command_timeout, saturation
from ...diagnostics.wraps import unwrap_key, wrap_range
from ...identification.dataset import Dataset
from ...identification.wild import tame_samples
from ...logs.reader import Reduction
from ...timeline.idle import IdleWatch
from .draft import Proposal, rounded, runs_of, trajectories_of

_WORTH_LEAVING = 0.05  # Of the steps.
_HEIGHT = re.compile(r"(.*[._/])?(p_?z|pos_?z|position[._/]z|z|alt(itude)?|height)", re.IGNORECASE)
_ROTOR = re.compile(r"motor|pwm|rotor|rpm", re.IGNORECASE)
_PILE = 0.02  # Of the commands, all at one extreme.


def choose_unwrapping(proposal: Proposal, reductions: Sequence[Reduction]) -> bool:
    runs = [run for reduction in reductions for run in runs_of(reduction)]
    found: dict[str, dict[str, float]] = {}
    for k, name in enumerate(proposal.settings.states):
        if turn := wrap_range([run[:, k] for run in runs]):
            found.setdefault(unwrap_key(turn), {})[name] = turn
    if "unwrap.other" in found and "unwrap.other" not in proposal.given:
        proposal.suggest("unwrap.range", list(found["unwrap.other"].values()), "")
    reason = "These leap by a whole range, and move on."
    return sum(proposal.suggest(key, list(own), reason) for key, own in found.items()) > 0


def choose_flight(proposal: Proposal, reductions: Sequence[Reduction]) -> bool:
    """On the ground a multirotor is another plant."""
    settings = proposal.settings
    heights = [k for k, name in enumerate(settings.states) if _HEIGHT.fullmatch(name)]
    rotors = [name for name in settings.inputs if _ROTOR.search(name)]
    if len(rotors) < 4 or not heights or settings.split_when:
        return False
    logs = [np.vstack(runs_of(reduction))[:, heights[0]] for reduction in reductions]
    ground, every = float(np.median([log[0] for log in logs])), np.concatenate(logs)
    low, high = np.quantile(every, [0.01, 0.9])
    if np.mean(np.abs(every - ground) < 0.02 * (high - low)) < 0.02 or ground > low + 0.05 * (
        high - low
    ):
        return False
    condition = f"{settings.states[heights[0]]} > {rounded(ground + 0.2 * (high - ground), 2):g}"
    return proposal.suggest("split.when", [condition], "Here: leaves out the time on the ground.")


def choose_idling(proposal: Proposal, reductions: Sequence[Reduction]) -> bool:
    idle = steps = 0
    for samples in (t.samples for t in trajectories_of(reductions) if t.samples):
        watch = IdleWatch(proposal.settings)
        idle, steps = (
            idle + int(watch.idle(samples.read(history=MAX_HISTORY))[-samples.steps :].sum()),
            steps + samples.steps,
        )
    is_noted = any("idle" in reduction.tally.notes for reduction in reductions)
    if idle >= 0.999 * steps or not (idle > _WORTH_LEAVING * steps or is_noted):
        return False
    return proposal.suggest("split.idle", True, "Here: it stands idle for much of the time.")


def choose_actuators(proposal: Proposal, reductions: Sequence[Reduction]) -> bool:
    settings = proposal.settings
    trial = Trial(
        settings, list(tame_samples(Dataset(settings, trajectories_of(reductions))).values())
    )
    with np.errstate(all="ignore"):
        if timeout := command_timeout(trial):
            reason = "Here: the robot stops by itself after that."
            return proposal.suggest("input.max_age", timeout, reason)
        hidden = saturation(trial)
    nx, changed = len(settings.states), False
    commands = (
        np.vstack([run.inputs for run in trial.runs]) * settings.scale[nx:] + settings.offset[nx:]
    )
    for key, sign, own in (("input.min", -1, hidden[0]), ("input.max", 1, hidden[1])):
        limits = [
            _near(limit, scale) if np.isfinite(limit) else sign * _pile(sign * column)
            for limit, column, scale in zip(own, commands.T, settings.scale[nx:], strict=True)
        ]
        if np.isfinite(limits).any():
            reason = "Here: commands pile up there, or have no further effect past it."
            changed |= proposal.suggest(key, limits, reason) and bool(np.isfinite(own).any())
    return changed


def _near(value: float, scale: float) -> float:
    return round(float(value), 2 - math.floor(math.log10(abs(scale))))


def _pile(commands: Floats) -> float:
    """The top value, if commands were clipped to it before they were logged; else infinity.

    A joystick's few levels are no limit, nor is a command that rests at zero.
    """
    top = float(commands.max())
    at_top = np.abs(commands - top) <= 1e-9 * np.ptp(commands)
    visits = int(np.count_nonzero(np.diff(at_top.astype(int)) == 1))
    near = len(np.unique(commands[commands > top - 0.2 * np.ptp(commands)]))
    is_zero = abs(top) <= 1e-9 * np.ptp(commands)
    return (
        rounded(top, 9)
        if at_top.mean() >= _PILE and visits >= 5 and near > 20 and not is_zero
        else np.inf
    )
