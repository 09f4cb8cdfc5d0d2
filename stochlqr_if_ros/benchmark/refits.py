"""The ground truth and the baseline: a plain loop of refits from raw samples, with SciPy.

It shares no code with `core`.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from ..core.arrays import Floats
from ..simulation.plants import Run


def samples(runs: Sequence[Run]) -> tuple[Floats, Floats]:
    """[x u] and x+, a row per step."""
    regressors = np.vstack([np.hstack([run.states[:-1], run.inputs]) for run in runs])
    return regressors, np.vstack([run.states[1:] for run in runs])


def refit(z: Floats, after: Floats, ridge: float) -> tuple[Floats, float]:
    """[A B] and the plug-in cost with Q = R = I, which is NaN if there is no regulator."""
    steps, nx = after.shape
    theta = np.linalg.solve(z.T @ z / steps + ridge * np.eye(z.shape[1]), z.T @ after / steps).T
    errors = after - z @ theta.T
    A, B = theta[:, :nx], theta[:, nx:]
    try:
        P = scipy.linalg.solve_discrete_are(A, B, np.eye(nx), np.eye(B.shape[1]))
    except (np.linalg.LinAlgError, ValueError):
        return theta, np.nan
    return theta, float(np.trace(P @ errors.T @ errors)) / steps


def leave_one_out(runs: Sequence[Run], ridge: float) -> tuple[Floats, Floats]:
    """The shifts of [A B] and of the cost when each run is left out."""
    z, after = samples(runs)
    owner = np.repeat(np.arange(len(runs)), [len(run.inputs) for run in runs])
    theta, cost = refit(z, after, ridge)
    fits = [refit(z[owner != k], after[owner != k], ridge) for k in range(len(runs))]
    return np.array([t for t, _ in fits]) - theta, np.array([c for _, c in fits]) - cost
