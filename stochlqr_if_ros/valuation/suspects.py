"""All that flags a trajectory, and all that clears it, for one regime of the plant."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..diagnostics.excitation import moving_rows
from ..identification.dataset import Dataset
from ..identification.holdout import Holdouts
from ..settings import Settings
from ..timeline.samples import Samples
from .flags import MIN_TRAJECTORIES, Flags, find_flags, joined_flags
from .rare import is_rare
from .subtle import subtle_faults

_MOST_CLEARED = 50  # Each trial of rarity reads a trajectory's samples.


def suspects_among(dataset: Dataset, holdouts: Holdouts) -> Flags:
    """Flag the trajectories of one regime. A robot at rest is no yardstick for one that moves."""
    moving = moving_rows(dataset.settings, dataset.moments).tolist()
    if len(moving) == len(dataset) or len(moving) < MIN_TRAJECTORIES:
        return _suspects(dataset.settings, holdouts, dataset.samples)
    some = Holdouts(holdouts.problem, holdouts.moments[moving])
    found = _suspects(dataset.settings, some, [dataset.samples[row] for row in moving])
    return joined_flags(len(dataset), [(moving, found)])


def _suspects(settings: Settings, holdouts: Holdouts, samples: Sequence[Samples | None]) -> Flags:
    problem, moments = holdouts.problem, holdouts.moments
    flags = find_flags(holdouts, settings.flag_threshold, settings.names)
    if problem.history and len(samples) >= 2 * MIN_TRAJECTORIES:
        flags = _with_subtle(settings, holdouts, list(filter(None, samples)), flags)
    if not flags.flagged.any():
        return flags
    others = moments[~flags.flagged].sum(axis=0)
    rare = [
        row
        for row in np.flatnonzero(flags.flagged)[:_MOST_CLEARED].tolist()
        if (own := samples[row]) and is_rare(problem, others, moments[row], own)
    ]
    return replace(
        flags,
        flagged=flags.flagged & ~np.isin(np.arange(len(moments)), rare),
        reasons={row: reason for row, reason in flags.reasons.items() if row not in rare},
        fault_times={row: time for row, time in flags.fault_times.items() if row not in rare},
        rare=rare,
    )


def _with_subtle(
    settings: Settings, holdouts: Holdouts, samples: Sequence[Samples], flags: Flags
) -> Flags:
    threshold, normal = settings.flag_threshold, ~flags.flagged
    for _ in range(2):  # Once more, if what was found had been bending the yardstick.
        found = subtle_faults(holdouts.problem, holdouts.moments, samples, normal, settings.names)
        deviation = np.array([suspicion.deviation for suspicion in found])
        gross = normal & (deviation > 2 * threshold)
        if not gross.any() or 2 * (normal & ~gross).sum() < len(samples):
            break
        normal = normal & ~gross
    reasons = dict(flags.reasons)
    fault_times = {}
    for row in np.flatnonzero(deviation > threshold).tolist():
        reasons[row] = "; ".join(filter(None, (found[row].reason, reasons.get(row))))
        if (time := found[row].time) is not None:
            fault_times[row] = float(time)
    flagged = flags.flagged | (deviation > threshold)
    return Flags(flagged, np.fmax(flags.deviation, deviation), reasons, fault_times)
