"""All that flags a trajectory, and all that clears it, for one regime of the plant."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.holdout import Holdouts
from ..settings import Settings
from ..timeline.tape import Tape
from .excitation import moving_rows
from .flags import MIN_TRAJECTORIES, Flags, find_flags, no_flags
from .rare import is_rare
from .subtle import subtle_faults

_MOST_CLEARED = 50


def suspects_among(
    settings: Settings, moments: Floats, holdouts: Holdouts, tapes: Sequence[Tape | None]
) -> Flags:
    """`moments` have no history. A robot at rest is no yardstick for one that moves."""
    moving = moving_rows(settings, moments)
    if len(moving) == len(moments) or len(moving) < MIN_TRAJECTORIES:
        return _suspects(settings, holdouts, tapes)
    flags, rows = no_flags(len(moments)), moving.tolist()
    some = Holdouts(holdouts.problem, holdouts.moments[moving])
    _suspects(settings, some, [tapes[row] for row in rows]).placed(rows, flags)
    return flags


def _suspects(settings: Settings, holdouts: Holdouts, tapes: Sequence[Tape | None]) -> Flags:
    problem, moments = holdouts.problem, holdouts.moments
    flags = find_flags(holdouts, settings.flag_threshold, settings.names)
    if problem.history and len(tapes) >= 2 * MIN_TRAJECTORIES:
        _add_subtle(settings, holdouts, list(filter(None, tapes)), flags)
    if flags.flagged.any():
        others = moments[~flags.flagged].sum(axis=0)
        for row in np.flatnonzero(flags.flagged)[:_MOST_CLEARED].tolist():
            if (tape := tapes[row]) and is_rare(problem, others, moments[row], tape):
                flags.flagged[row] = False
                flags.rare.append(row)
                flags.moments.pop(row, None)
                del flags.reasons[row]
    return flags


def _add_subtle(
    settings: Settings, holdouts: Holdouts, tapes: Sequence[Tape], flags: Flags
) -> None:
    threshold, sound = settings.flag_threshold, ~flags.flagged
    for _ in range(2):  # Once more, if what was found had been bending the yardstick.
        found = subtle_faults(holdouts.problem, holdouts.moments, tapes, sound, settings.names)
        deviation = np.array([suspicion.deviation for suspicion in found])
        if not (new := sound & (deviation > 2 * threshold)).any() or 2 * (sound & ~new).sum() < len(
            tapes
        ):
            break
        sound = sound & ~new
    for row in np.flatnonzero(deviation > threshold).tolist():
        flags.flagged[row] = True
        flags.reasons[row] = "; ".join(filter(None, (found[row].reason, flags.reasons.get(row))))
        if (moment := found[row].moment) is not None:
            flags.moments[row] = float(moment)
    np.fmax(flags.deviation, deviation, out=flags.deviation)
