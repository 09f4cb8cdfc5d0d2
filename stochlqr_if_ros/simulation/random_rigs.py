"""Linear robots drawn at random and logged carelessly, so that many a gain from them is bad."""

import numpy as np
from scipy.linalg import expm

from .plants import Run
from .rigs import Flaws, Rig
from .robots import Robot

_PERIODS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05)
_STIFFNESSES = np.linspace(-32, 23, 12)  # Modes that are alike could hardly be steered apart.
_LOGS = ((3, 200), (10, 100), (10, 300), (30, 400))  # Runs, and the steps of each.
_ROUGHNESS = 1e-4  # A linear robot has no scale, so this only keeps it from counting as fallen.


def random_robot(rng: np.random.Generator) -> Robot:
    """Up to three coupled joints, each mode a spring or an inverted pendulum. There may be fewer
    motors than joints, or one to spare."""
    joints = int(rng.integers(1, 4))
    nx, nu, period = 2 * joints, int(rng.integers(1, joints + 2)), float(rng.choice(_PERIODS))
    modes = np.linalg.qr(rng.normal(size=(joints, joints)))[0]
    reach = rng.uniform(0.3, 1.5, (joints, nu))
    rates = np.zeros((nx + nu, nx + nu))
    rates[:joints, joints:nx] = np.eye(joints)
    rates[joints:nx, :joints] = modes * rng.choice(_STIFFNESSES, joints, replace=False) @ modes.T
    rates[joints:nx, joints:nx] = -np.diag(rng.uniform(0, 2, joints))
    rates[joints:nx, nx:] = modes @ (rng.choice([-1, 1], reach.shape) * reach)
    step = expm(period * rates)[:nx]
    return Robot(lambda x, u: step @ np.concatenate([x, u]), nx, nu, period, _ROUGHNESS)


def random_logs(seed: int) -> tuple[Rig, list[Run]]:
    """Each flaw is there with even odds, and the dither is down to a tenth of the usual."""
    rng = np.random.default_rng([seed, 3])
    robot, flaws = random_robot(rng), Flaws(*(rng.random(5) < 0.5).tolist())
    rig = Rig(robot, flaws, excitation=10 ** rng.uniform(-1, 0))
    count, steps = _LOGS[rng.integers(len(_LOGS))]
    return rig, rig.logs(count, steps, seed)
