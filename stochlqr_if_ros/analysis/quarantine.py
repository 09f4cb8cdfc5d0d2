"""Which trajectories are flagged, allowing for changes of plant, and which the fit leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from .. import findings
from ..core.arrays import Bools, Floats, leading
from ..core.holdout import Holdouts
from ..errors import listed
from ..findings import Finding
from ..settings import Settings
from ..timeline.tape import Tape
from ..timeline.trajectory import Trajectory
from .change import find_changes
from .excitation import excitation_doubts, moving_rows
from .flags import Flags, no_flags
from .suspects import suspects_among

_SUSPICIOUS_RUN = 3  # Of newest trajectories, all flagged.
_LASTING_RUN = 10
_TOO_MANY = 0.25


@dataclass
class Screening:
    flags: Flags
    quarantined: Bools
    changes: list[int]  # Rows that start a new regime.
    warnings: list[Finding] = field(default_factory=list)

    def among(self, chosen: Bools) -> "Screening":
        """For a longer list, of which these were the `chosen` rows."""
        if chosen.all():
            return self
        rows = np.flatnonzero(chosen).tolist()
        flags, quarantined = no_flags(len(chosen)), np.zeros(len(chosen), dtype=bool)
        self.flags.placed(rows, flags)
        quarantined[rows] = self.quarantined
        return Screening(flags, quarantined, [rows[k] for k in self.changes], self.warnings)


def screen(
    settings: Settings, moments: Floats, holdouts: Holdouts, trajectories: Sequence[Trajectory]
) -> Screening:
    """`moments` have no history; `holdouts` are of the model in use."""
    ids, tapes = [t.id for t in trajectories], [t.tape for t in trajectories]
    moving = moving_rows(settings, moments)
    some = moments if len(moving) == len(moments) else moments[moving]
    changes = moving[find_changes(settings.problem, some)].tolist()
    by_regime = partial(_flags_by_regime, settings, moments, holdouts, tapes)
    flags = by_regime(changes)
    run = leading(flags.flagged[::-1])
    if run >= _LASTING_RUN:  # As when only the noise has changed.
        changes = sorted({*changes, len(moments) - run})
        flags, run = by_regime(changes), 0
    screening = Screening(flags, np.zeros(len(moments), dtype=bool), changes)
    for row in changes:
        screening.warnings.append(findings.PLANT_CHANGED(id=ids[row], count=len(ids) - row))
    if run >= _SUSPICIOUS_RUN:
        screening.warnings.append(findings.NEWEST_FLAGGED(count=run))
    if flags.flagged.mean() > _TOO_MANY:
        screening.warnings.append(findings.MANY_FLAGGED(share=flags.flagged.mean()))
    if flags.rare:
        screening.warnings.append(
            findings.RARE_TRAJECTORIES(ids=listed(ids[k] for k in flags.rare))
        )
    if settings.quarantine and flags.flagged.any():
        _quarantine(settings, moments, screening)
    return screening


def _flags_by_regime(
    settings: Settings,
    moments: Floats,
    holdouts: Holdouts,
    tapes: Sequence[Tape | None],
    changes: list[int],
) -> Flags:
    flags = no_flags(len(moments))
    for first, last in pairwise([0, *changes, len(moments)]):
        own = moments[first:last], holdouts.part(first, last), tapes[first:last]
        suspects_among(settings, *own).placed(range(first, last), flags)
    return flags


def _quarantine(settings: Settings, moments: Floats, screening: Screening) -> None:
    flags = screening.flags
    rows = np.flatnonzero(flags.flagged)
    room = int(settings.quarantine_share * len(moments) + 1e-9)
    if len(rows) > room:
        screening.warnings.append(findings.QUARANTINE_FULL(count=len(rows), room=room))
    chosen = np.zeros(len(moments), dtype=bool)
    chosen[rows[np.argsort(-flags.deviation[rows])[:room]]] = True
    without, with_all = (
        any(doubt.rules_out_gain for doubt in excitation_doubts(settings, part.sum(axis=0)))
        for part in (moments[~chosen], moments)
    )
    if without and not with_all:
        screening.warnings.append(findings.QUARANTINE_SPARED())
    else:
        screening.quarantined = chosen
