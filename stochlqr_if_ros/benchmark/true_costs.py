"""Gains from `init` and `replay` on a rig's logs, with what they cost on the true plant."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..control.controller import Controller
from ..core.arrays import Floats
from ..errors import DataError
from ..logs.discover import find_logs
from ..offline.propose.proposal import propose
from ..offline.replay.api import replay
from ..report.document import Document
from ..settings import Settings
from ..settings.files import load_settings
from ..settings.writing import config_text
from ..simulation.plants import Run
from ..simulation.recording import write_tables
from ..simulation.rigs import Rig
from ..simulation.systems import Law, flown_law, law_of

_FLIGHT_STEPS = 2000


def proposed_config(logs: Path, given: Mapping[str, Any]) -> Path:
    """Run `init` on a folder of logs, and write its config beside that folder."""
    proposal = propose(find_logs([str(logs)]), given)
    config = logs.parent / "robot.yaml"
    config.write_text(config_text(proposal.settings, proposal.reasons))
    return config


def initialised(
    folder: Path, runs: Sequence[Run], period: float, given: Mapping[str, Any] | None = None
) -> tuple[Path, Path]:
    """Write the logs, and the config that `init` proposes with their signals and `given` set."""
    write_tables(logs := folder / "logs", runs, period)
    names = {
        "state.signals": [f"x{k}" for k in range(runs[0].states.shape[1])],
        "input.signals": [f"u{k}" for k in range(runs[0].inputs.shape[1])],
    }
    return logs, proposed_config(logs, {**names, **(given or {})})


def result_of(logs: Path, config: Path, **settings: Any) -> Document | None:
    with suppress(DataError):  # There is no regulator, which counts as an unstable one.
        return replay(logs, config, **settings).to_dict()
    return None


def replayed(
    runs: Sequence[Run], period: float, given: Mapping[str, Any] | None = None
) -> tuple[Settings, Document | None]:
    with TemporaryDirectory() as folder:
        logs, config = initialised(Path(folder), runs, period, given)
        return load_settings(str(config)), result_of(logs, config, exact="never")


@dataclass(frozen=True)
class Judge:
    """Holds every gain to the weights of one set of settings."""

    rig: Rig
    settings: Settings
    seed: int

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        """Q and R, in the robot's units."""
        states, inputs = np.split(self.settings.scale, [self.rig.robot.nx])
        problem = self.settings.problem
        return problem.Q / np.outer(states, states), problem.R / np.outer(inputs, inputs)

    @cached_property
    def best(self) -> float:
        return self.cost(self.rig.system.lqg(*self.weights))

    def cost(self, law: Law | None) -> float:
        return self.rig.system.cost(law, *self.weights) if law else np.inf

    def of_law(self, law: Law | None, check: Document | None = None) -> Document:
        cost, rng = self.cost(law), np.random.default_rng([self.seed, 1])
        flight = self.rig.fly(law, _FLIGHT_STEPS, rng) if law else None
        return {"cost": cost, "ratio": cost / self.best, "flies": bool(flight), "check": check}

    def of_static(self, result: Document | None) -> Document:
        return self.of_law(law_of([result["K"]]), result["check"]) if result else self.of_law(None)

    def of_controller(self, result: Document | None) -> Document:
        if result is None:
            return self.of_law(None)
        return self.of_law(flown_law(Controller.from_dict(result)), result["controller"]["check"])
