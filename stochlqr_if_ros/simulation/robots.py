"""Plants for the robots benchmark: MuJoCo's, as gymnasium and dm_control ship them, and ours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..errors import Error
from .plants import QUADROTOR_PERIOD, quadrotor_step

PERIOD = 0.02


@dataclass(frozen=True)
class Robot:
    """About an equilibrium. Positions come first, then their rates."""

    step: Callable[[Floats, Floats], Floats]
    nx: int
    nu: int
    period: float
    roughness: float = 1.0  # Scales all noise, so that a touchy robot can be held at all.

    @cached_property
    def linearised(self) -> tuple[Floats, Floats]:
        nudges = 1e-6 * np.eye(self.nx + self.nu)
        slopes = [self.step(*np.split(z, [self.nx])) for z in (*nudges, *-nudges)]
        jacobian = np.subtract(*np.split(np.array(slopes), 2)).T / 2e-6
        return jacobian[:, : self.nx], jacobian[:, self.nx :]


def _from_mujoco(package: str, file: str, pose: Sequence[float], roughness: float = 1.0) -> Robot:
    """The first joints, about `pose`. Only the model's file is used, so nothing is rendered."""
    found = find_spec(package)
    if not (found and found.origin and find_spec("mujoco")):
        raise Error("this needs MuJoCo's models: pip install 'stochlqr_if_ros[robots]'")
    import mujoco

    model = mujoco.MjModel.from_xml_path(str(Path(found.origin).parent / file))
    data, joints, rest = mujoco.MjData(model), len(pose), np.array(pose)
    substeps = round(PERIOD / model.opt.timestep)
    positions, rates, controls = data.qpos[:joints], data.qvel[:joints], data.ctrl

    def step(state: Floats, command: Floats) -> Floats:
        positions[:], rates[:], controls[:] = state[:joints] + rest, state[joints:], command
        mujoco.mj_step(model, data, substeps)
        return np.concatenate([positions - rest, rates])

    return Robot(step, 2 * joints, model.nu, PERIOD, roughness)


def _gymnasium(name: str, pose: Sequence[float], roughness: float = 1.0) -> Callable[[], Robot]:
    return partial(_from_mujoco, "gymnasium", f"envs/mujoco/assets/{name}.xml", pose, roughness)


def _dm_control(name: str, pose: Sequence[float], roughness: float = 1.0) -> Callable[[], Robot]:
    return partial(_from_mujoco, "dm_control", f"suite/{name}.xml", pose, roughness)


ROBOTS: dict[str, Callable[[], Robot]] = {
    "cart-pole": _dm_control("cartpole", [0, 0]),
    "double-pendulum": _gymnasium("inverted_double_pendulum", [0, 0, 0], 0.2),
    "acrobot": _dm_control("acrobot", [0, 0], 0.02),
    "pendulum": _dm_control("pendulum", [0], 0.5),
    "arm": _gymnasium("reacher", [0, 1.5]),
    "quadrotor": partial(Robot, quadrotor_step, 6, 2, QUADROTOR_PERIOD),
}
