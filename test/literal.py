"""The paper's formulas, written out on raw samples with p x p matrices and SciPy's solvers.

Nothing here comes from the package, so agreement with it is evidence.
"""

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov


def random_runs(seed, nx=3, nu=2, count=8, noise=0.3, offset=0.0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(nx, nx))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    B = rng.normal(size=(nx, nu))
    runs = []
    for _ in range(count):
        inputs = rng.normal(size=(rng.integers(8, 30), nu))
        states, level = [rng.normal(size=nx)], noise * rng.uniform(0.5, 2)
        for u in inputs:
            states.append(A @ states[-1] + B @ u + level * rng.normal(size=nx))
        runs.append((np.array(states) + offset, inputs))
    return runs


def random_weight(seed, size):
    root = np.random.default_rng(seed).normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


def stacked(runs, constant=False):
    z = np.vstack([np.hstack([x[:-1], u, np.ones((len(u), int(constant)))]) for x, u in runs])
    return z, np.vstack([x[1:] for x, _ in runs])


def refit(runs, Q, R, ridge, constant=False):
    """Theta, W, P and K, by least squares on the samples with the ridge as extra rows."""
    z, after = stacked(runs, constant)
    nx, nu = len(Q), len(R)
    prior = np.sqrt(ridge * len(z)) * np.eye(nx + nu, z.shape[1])
    rows = np.vstack([z, prior])
    scale = np.linalg.norm(rows, axis=0)
    target = np.vstack([after, np.zeros((nx + nu, nx))])
    theta = np.linalg.lstsq(rows / scale, target, rcond=1e-300)[0].T / scale
    errors = after - z @ theta.T
    A, B = theta[:, :nx], theta[:, nx : nx + nu]
    P = solve_discrete_are(A, B, Q, R)
    return theta, errors.T @ errors / len(z), P, np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def refit_cost(runs, Q, R, ridge, constant=False):
    _, W, P, _ = refit(runs, Q, R, ridge, constant)
    return np.trace(P @ W)


def refit_shifts(runs, Q, R, ridge, constant=False):
    def cost(some):
        return refit_cost(some, Q, R, ridge, constant)

    return np.array([cost(runs[:k] + runs[k + 1 :]) for k in range(len(runs))]) - cost(runs)


def algorithm_1(runs, Q, R, ridge, covariance=None):
    """theta is vec([A B]) by columns, and Phi = z' kron I."""
    nx, nu = len(Q), len(R)
    p = nx * (nx + nu)
    steps = [
        [(np.kron(np.r_[x[t], u[t]], np.eye(nx)), x[t + 1]) for t in range(len(u))] for x, u in runs
    ]
    every = [step for run in steps for step in run]
    M = len(every)
    H = sum(phi.T @ phi for phi, _ in every) / M + ridge * np.eye(p)
    theta = np.linalg.solve(H, sum(phi.T @ after for phi, after in every) / M)

    def covariance_of(some):
        return sum(np.outer(y - phi @ theta, y - phi @ theta) for phi, y in some) / len(some)

    W = covariance_of(every)
    AB = theta.reshape(nx + nu, nx).T
    A, B = AB[:, :nx], AB[:, nx:]
    P = solve_discrete_are(A, B, Q, R)
    K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    closed = A - B @ K
    zeta = np.empty(p)
    for i in range(p):  # One forward Lyapunov equation per parameter, with no adjoint.
        nudge = np.eye(p)[i].reshape(nx + nu, nx).T
        forcing = (nudge[:, :nx] - nudge[:, nx:] @ K).T @ P @ closed
        dP = solve_discrete_lyapunov(closed.T, forcing + forcing.T)
        zeta[i] = np.trace(dP @ (W if covariance is None else covariance))
    h = 2 / M * sum(phi.T @ P @ (y - phi @ theta) for phi, y in every)
    model = np.array(
        [np.linalg.solve(H, -sum(phi.T @ (y - phi @ theta) for phi, y in run) / M) for run in steps]
    )
    direct = np.array([len(r) / (M - len(r)) * np.trace(P @ (W - covariance_of(r))) for r in steps])
    return {
        "A": A,
        "B": B,
        "W": W,
        "P": P,
        "K": K,
        "if_model": model.reshape(len(runs), nx + nu, nx).swapaxes(1, 2),
        "if_fixed": model @ zeta,
        "if_residual": -model @ h,
        "if_direct": direct,
        "if_stoch": model @ (zeta - h) + direct,
    }


def assert_close(found, expected, tolerance):
    """Agreement relative to the largest expected value."""
    found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    assert found.shape == expected.shape
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def lifted_samples(runs, history):
    """[s u] with s = [x[t], ..., x[t-p], u[t-1], ..., u[t-p]], x+, and the run of each step."""
    rows = [
        (
            np.concatenate([*x[t - history : t + 1][::-1], *u[t - history : t][::-1], u[t]]),
            x[t + 1],
            k,
        )
        for k, (x, u) in enumerate(runs)
        for t in range(history, len(u))
    ]
    return tuple(map(np.array, zip(*rows, strict=True)))


def lifted_plant(theta, nx, nu, history):
    size, past = nx * (history + 1) + nu * history, nx * (history + 1)
    both = np.zeros((size, size + nu))
    both[:nx] = theta
    for row in range(nx, size):
        both[
            row, row - nx if row < past else size + row - past if row < past + nu else row - nu
        ] = 1
    return both[:, :size], both[:, size:]


def lifted_cost(runs, history, ridge, weights=None):
    """With Q = R = I. `weights` of the runs leave the count of steps as it is, as IF^m has it."""
    z, after, owner = lifted_samples(runs, history)
    nx, nu = after.shape[1], runs[0][1].shape[1]
    weight = np.ones(len(z)) if weights is None else weights[owner]
    gram = z.T * weight @ z / len(z) + ridge * np.eye(z.shape[1])
    theta = np.linalg.solve(gram, z.T * weight @ after / len(z)).T
    errors = after - z @ theta.T
    A, B = lifted_plant(theta, nx, nu, history)
    P = solve_discrete_are(A, B, np.diag(np.arange(len(A)) < nx).astype(float), np.eye(nu))
    return np.trace(P[:nx, :nx] @ (errors.T * weight @ errors)) / weight.sum()
