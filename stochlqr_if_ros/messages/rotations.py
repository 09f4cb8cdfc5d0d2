"""Quaternions, as rows of x, y, z and w."""

import numpy as np

from ..core.arrays import Floats


def euler_angle(quaternions: Floats, name: str) -> Floats:
    """Roll, pitch or yaw about fixed x, y and z, as in REP 103. NaN for a zero quaternion."""
    x, y, z, w = (quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)).T
    if name == "roll":
        return np.asarray(np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)))
    if name == "pitch":
        return np.asarray(np.arcsin(np.clip(2 * (w * y - z * x), -1, 1)))
    return np.asarray(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))


class SignKeeper:
    """q and -q are one rotation: picks whichever is nearer to the sample before."""

    def __init__(self) -> None:
        self._last: Floats = np.array([0.0, 0.0, 0.0, 1.0])

    def __call__(self, quaternions: Floats) -> Floats:
        usable = np.isfinite(quaternions).all(axis=1) & quaternions.any(axis=1)
        chain = np.vstack([self._last, quaternions[usable]])
        flips = np.where((chain[1:] * chain[:-1]).sum(axis=1) < 0, -1.0, 1.0)
        chain[1:] *= np.cumprod(flips)[:, None]
        self._last = chain[-1]
        steady = np.full_like(quaternions, np.nan)
        steady[usable] = chain[1:]
        return steady
