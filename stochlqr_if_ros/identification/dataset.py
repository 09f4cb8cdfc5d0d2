"""The trajectories of one update, with the settings that they were recorded under."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.problem import Problem
from ..core.terms import NO_TERMS, Terms
from ..core.ties import ties_in
from ..settings import Settings
from ..timeline.samples import Samples
from ..timeline.trajectory import Trajectory
from .dead_zones import with_dead_zones

_NOISE_RUNS, _NOISE_STEPS = 16, 1000  # Enough to tell the noise to within a few percent.
_WHOLE_STEP = 0.02  # A delay this near to a whole number of steps is one, but for rounding.


@dataclass(frozen=True, eq=False)
class Dataset:
    settings: Settings
    trajectories: Sequence[Trajectory]

    def __len__(self) -> int:
        return len(self.trajectories)

    @cached_property
    def ids(self) -> Ints:
        return np.array([t.id for t in self.trajectories])

    @cached_property
    def steps(self) -> Ints:
        return np.array([t.steps for t in self.trajectories])

    @cached_property
    def moments(self) -> Floats:
        """A row for each trajectory, with no history."""
        return np.array([t.moments for t in self.trajectories])

    @cached_property
    def largest_changes(self) -> Floats:
        """In one step, by trajectory and state."""
        return np.array([t.largest_change for t in self.trajectories])

    @cached_property
    def samples(self) -> list[Samples | None]:
        return [t.samples for t in self.trajectories]

    @cached_property
    def period(self) -> float:
        """Seconds per step: the setting, or else the mean."""
        duration = sum(t.end - t.start for t in self.trajectories)
        return self.settings.period or duration / int(self.steps.sum()) / 1e9

    @property
    def delay(self) -> float:
        """`input.delay`, in steps."""
        steps = self.settings.input_delay / self.period
        return float(round(steps)) if abs(steps - round(steps)) < _WHOLE_STEP else steps

    @cached_property
    def terms(self) -> Terms:
        """The settings' terms, with their dead zones measured."""
        if not self.settings.terms:
            return NO_TERMS
        every = list(filter(None, self.samples))
        steps = [own.read(0, _NOISE_STEPS) for own in every[:: len(every) // _NOISE_RUNS + 1]]
        terms = replace(self.settings.parsed_terms, period=float(f"{self.period:.4g}"))
        return with_dead_zones(terms, [(own.states, own.inputs) for own in steps])

    @cached_property
    def problem(self) -> Problem:
        """That of the settings, with the inputs tied that follow each other throughout."""
        problem = self.settings.problem
        ties = ties_in(problem.layout, self.moments.sum(axis=0))
        return problem.but(ties=ties) if ties else problem

    def subset(self, chosen: Bools) -> "Dataset":
        if chosen.all():
            return self
        return Dataset(self.settings, list(compress(self.trajectories, chosen)))

    def samples_by_id(self, chosen: Bools) -> dict[int, Samples]:
        """The samples of the chosen trajectories that have some."""
        return {t.id: t.samples for t in compress(self.trajectories, chosen) if t.samples}

    def without_samples(self) -> "Dataset":
        return Dataset(self.settings, [replace(t, samples=None) for t in self.trajectories])
