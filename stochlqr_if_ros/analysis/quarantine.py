"""Which trajectories are flagged, allowing for changes of plant, and which the fit leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from .. import findings
from ..core.arrays import Bools, Floats, leading
from ..core.holdout import Holdouts
from ..findings import Finding
from ..settings import Settings
from .change import find_changes
from .excitation import excitation_doubts
from .flags import Flags, find_flags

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
        flagged, quarantined = np.zeros((2, len(chosen)), dtype=bool)
        deviation = np.full(len(chosen), np.nan)
        flagged[rows], quarantined[rows] = self.flags.flagged, self.quarantined
        deviation[rows] = self.flags.deviation
        reasons = {rows[k]: reason for k, reason in self.flags.reasons.items()}
        changes = [rows[k] for k in self.changes]
        return Screening(Flags(flagged, deviation, reasons), quarantined, changes, self.warnings)


def screen(
    settings: Settings, moments: Floats, holdouts: Holdouts, ids: Sequence[int]
) -> Screening:
    """`moments` have no history; `holdouts` are of the model in use."""
    changes = find_changes(settings.problem, moments)
    flags = _flags_by_regime(settings, holdouts, changes)
    run = leading(flags.flagged[::-1])
    if run >= _LASTING_RUN:  # As when only the noise has changed.
        changes = sorted({*changes, len(moments) - run})
        flags, run = _flags_by_regime(settings, holdouts, changes), 0
    screening = Screening(flags, np.zeros(len(moments), dtype=bool), changes)
    for row in changes:
        screening.warnings.append(findings.PLANT_CHANGED(id=ids[row], count=len(ids) - row))
    if run >= _SUSPICIOUS_RUN:
        screening.warnings.append(findings.NEWEST_FLAGGED(count=run))
    if flags.flagged.mean() > _TOO_MANY:
        screening.warnings.append(findings.MANY_FLAGGED(share=flags.flagged.mean()))
    if settings.quarantine and flags.flagged.any():
        _quarantine(settings, moments, screening)
    return screening


def _flags_by_regime(settings: Settings, holdouts: Holdouts, changes: list[int]) -> Flags:
    bounds = list(pairwise([0, *changes, len(holdouts.moments)]))
    parts = [
        find_flags(holdouts.part(first, last), settings.flag_threshold, settings.names)
        for first, last in bounds
    ]
    reasons = {
        first + row: reason
        for (first, _), part in zip(bounds, parts, strict=True)
        for row, reason in part.reasons.items()
    }
    flagged = np.concatenate([part.flagged for part in parts])
    return Flags(flagged, np.concatenate([part.deviation for part in parts]), reasons)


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
