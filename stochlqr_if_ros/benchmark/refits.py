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


def lifted_costs(runs: Sequence[Run], ridge: float, history: int) -> Floats:
    """The plug-in cost of the model with history, without each run in turn."""
    nx, nu = runs[0].states.shape[1], runs[0].inputs.shape[1]
    past = nx * (history + 1)

    def regressors(run: Run) -> Floats:
        steps = len(run.inputs)
        states = [run.states[history - lag : steps - lag] for lag in range(history + 1)]
        inputs = [run.inputs[history - lag : steps - lag] for lag in (*range(1, history + 1), 0)]
        return np.hstack(states + inputs)

    z, after = (
        np.vstack(list(map(regressors, runs))),
        np.vstack([r.states[history + 1 :] for r in runs]),
    )
    owner = np.repeat(np.arange(len(runs)), [len(run.inputs) - history for run in runs])
    A = scipy.linalg.block_diag(np.eye(past, k=-nx), np.eye(nu * history, k=-nu))
    B, Q = np.eye(len(A), nu, -past), np.diag(np.arange(len(A)) < nx).astype(float)
    costs = []
    for own, target in ((z[owner != k], after[owner != k]) for k in range(len(runs))):
        gram = own.T @ own / len(own) + ridge * np.eye(own.shape[1])
        theta = np.linalg.solve(gram, own.T @ target / len(own)).T
        A[:nx], B[:nx], errors = theta[:, :-nu], theta[:, -nu:], target - own @ theta.T
        P = scipy.linalg.solve_discrete_are(A, B, Q, np.eye(nu))
        costs.append(np.trace(P[:nx, :nx] @ errors.T @ errors) / len(own))
    return np.array(costs)
