"""The operating point of signals that have several values for one pose: angles and quaternions."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...core.arrays import Floats
from ...logs.reader import Reduction
from ...messages.rotations import is_nearly_whole, main_rotation
from ...settings import Settings
from ...settings.rotations import possible_quaternions
from ...timeline.angles import circular_mean, whole_turns
from .draft import runs_of

_SPINNING = 0.5  # A median quaternion shorter than this is of a body that turns right round.


def unbroken_runs(reduction: Reduction) -> list[Floats]:
    """The rows [x, u] of each run, with the trajectories that were cut from it joined again."""
    continues = [t.samples.context > 0 for t in reduction.trajectories if t.samples]
    joined: list[list[Floats]] = []
    for rows, goes_on in zip(runs_of(reduction), continues, strict=True):
        if not (goes_on and joined):
            joined.append([])
        joined[-1].append(rows)
    return [np.vstack(pieces) for pieces in joined]


def centred(settings: Settings, runs: Sequence[Floats], is_given: Sequence[bool]) -> Floats:
    """Find each signal's centre, and move each run in place to the turn and sign nearest to it.

    Where an angle's offset `is_given`, that is its centre.
    """
    centres = np.median(np.vstack(runs), axis=0)
    for k in np.flatnonzero(settings.turns).tolist():
        turn, offset = float(settings.turns[k]), float(settings.offset[k])
        centre = offset if is_given[k] else _angle_centre([run[:, k] for run in runs], turn)
        centres[k] = centre - whole_turns(centre - offset, turn)
        for run in runs:
            run[:, k] -= whole_turns(run[0, k] - centres[k], turn)
    for group in map(list, possible_quaternions(settings.names)):
        own = [run[:, group] for run in runs]
        if is_nearly_whole(np.vstack(own)):
            centres[group] = _quaternion_centre(own)
            for run in compress(runs, [rows[0] @ centres[group] < 0 for rows in own]):
                run[:, group] *= -1
    return centres


def _angle_centre(runs: Sequence[Floats], turn: float) -> float:
    """The median, once the runs are on one turn.

    A signal that travels over half a turn from there has no such centre, since the offset decides
    on which turn a run starts. It gets the place where the runs start.
    """
    middles = np.array([np.median(run) for run in runs])
    rough = circular_mean(middles, turn, np.array([len(run) for run in runs], dtype=float))
    shifts = whole_turns(middles - rough, turn)
    median = float(np.median(np.concatenate([r - s for r, s in zip(runs, shifts, strict=True)])))
    starts = np.array([run[0] for run in runs]) - shifts
    if np.mean(np.abs(starts - median) < turn / 2) > 0.5:
        return median
    return circular_mean(starts, turn)


def _quaternion_centre(runs: Sequence[Floats]) -> Floats:
    """Likewise, at the length that the samples have."""
    rows = np.vstack(runs)
    rough = main_rotation(rows.T @ rows, rows.sum(axis=0))
    median = np.median(np.vstack([-run if run[0] @ rough < 0 else run for run in runs]), axis=0)
    if np.linalg.norm(median) < _SPINNING:
        starts = np.array([run[0] for run in runs])
        median = main_rotation(starts.T @ starts, starts.sum(axis=0))
    return np.asarray(median / np.linalg.norm(median) * np.median(np.linalg.norm(rows, axis=1)))
