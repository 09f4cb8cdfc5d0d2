"""What every gain of one update is judged on: the validation model and its resamples."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..errors import listed
from ..identification.dataset import Dataset
from ..identification.grouping import GroupedSamples
from ..identification.unbiased import commands_matter, input_novelty
from ..identification.validation_model import ValidationModel
from .linearity import nonlinearity

RESAMPLES, FEWEST_RESAMPLES = 40, 20  # Enough to tell a share of 90% from one of 50%.
_LARGE = 160  # Lifted states, past which the fewest are used and Riccati equations take long.
_UNEXCITED = 1e-6  # Share of an input's variance that the state and the past leave unexplained.

Item = TypeVar("Item")


class OutOfTimeError(Exception):
    """The check has used up its budget."""


class Validator:
    def __init__(
        self,
        validation: ValidationModel,
        flagged: GroupedSamples | None,
        dataset: Dataset,
        deadline: float = np.inf,
    ) -> None:
        """`validation` leaves out the `flagged` trajectories that the gains were fitted with.

        Past the monotonic `deadline`, any long step raises OutOfTimeError.
        """
        self.validation, self.period, self._deadline = validation, dataset.period, deadline
        self._names = dataset.settings.names
        self._best_costs: dict[float, float] = {}
        self.with_flagged = validation.with_also(flagged) if flagged else None
        count = FEWEST_RESAMPLES if validation.model.lifting().size > _LARGE else RESAMPLES
        self.resampled = validation.resampled(count)
        self.resamples = [
            validation.fitted(self.resampled, row) for row in self.timed(range(count))
        ]
        doubts = (*nonlinearity(validation, self.resamples, self._names), *self._unexcited())
        self.doubts = doubts or tuple(self._unmoved())

    def timed(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield the items until the deadline."""
        for item in items:
            if time.monotonic() > self._deadline:
                raise OutOfTimeError
            yield item

    def _unexcited(self) -> Iterator[str]:
        """Every resample then gives the same wrong answer, so their agreement shows nothing."""
        validation = self.validation
        total = validation.grouped.total().narrowed(validation.history, 0)
        shares = input_novelty(total, validation.problem.ties)
        inputs = self._names[-len(shares) :]
        if tied := [inputs[k] for k in np.flatnonzero(shares < _UNEXCITED).tolist()]:
            yield (
                f"there is too little excitation: {listed(tied, 3)} follows from the state and "
                "the past, so the logs cannot show what other commands would do; add dither to it"
            )

    def _unmoved(self) -> Iterator[str]:
        """A gain then acts on chance errors of the fit, which every resample shares."""
        total, longest = self.validation.grouped.total(), self.validation.history
        histories = 0, min(2, longest), longest
        if not any(commands_matter(total.narrowed(history, 0)) for history in histories):
            yield (
                "no command shows any effect on the state; check input.signals and the actuators, "
                "or record with more excitation"
            )

    def best_cost(self, discount: float) -> float:
        """The least cost on the validation model; NaN if it has no regulator.

        A large model takes long to solve, so a shorter one's best controller stands in.
        """
        if discount not in self._best_costs:
            validation = self.validation
            history = validation.history
            model = replace(validation.model, discount=discount)
            if discount == 1 and model.lifting().size > _LARGE:
                history = min(max(_LARGE // len(self._names) - 1, 1), history)
            best = validation.best_controller(history, discount)
            self._best_costs[discount] = np.nan if best is None else model.cost(best)
        return self._best_costs[discount]
