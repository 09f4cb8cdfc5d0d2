"""What the pipeline gives: the result of each stage, and all their warnings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import findings
from .core.arrays import Floats
from .findings import Finding, ruled_out_by
from .identification.dataset import Dataset
from .identification.response import Response
from .identification.stage import Identification
from .settings import Settings
from .validation.decide import Verdict
from .validation.stage import Check, Validation, check_gain
from .valuation.recording import Recording
from .valuation.stage import Valuation


@dataclass(frozen=True, eq=False)
class Analysis:
    dataset: Dataset
    identification: Identification
    valuation: Valuation
    diagnostics: tuple[Finding, ...]
    response: Response | None = None  # None before the design, or if there is no regulator.
    controller: Validation | None = None  # Likewise.
    static: Validation | None = None  # K, likewise.

    @property
    def settings(self) -> Settings:
        return self.dataset.settings

    @property
    def recording(self) -> Recording | None:
        """What to record next. None if the controller could not be checked."""
        validator = self.controller.validator if self.controller else None
        return validator.recording if validator else None

    @property
    def data_warnings(self) -> tuple[Finding, ...]:
        return (*self.diagnostics, *self.identification.warnings, *self.valuation.warnings)

    @cached_property
    def warnings(self) -> tuple[Finding, ...]:
        """Those on the gains first, then those on the data."""
        on_data = self.data_warnings
        if self.controller is None or self.static is None:
            return on_data
        designs = (*self.controller.synthesis.warnings, *self.static.synthesis.warnings)
        on_gains = designs = tuple(dict.fromkeys(designs))
        # A verdict that only repeats another warning is left unsaid.
        if self.static is not self.controller and not ruled_out_by(on_data):
            on_gains = self.controller.check.warnings("the controller") + on_gains
        if not ruled_out_by((*on_data, *designs)):
            on_gains = self.static.check.warnings("K") + on_gains
        if self.controller.check.is_late or self.static.check.is_late:
            on_gains += (findings.OVER_CHECK_BUDGET().decisive(),)
        return on_gains + on_data

    @property
    def objection(self) -> str:
        """Why K should not be used; empty if it may be."""
        return ruled_out_by(self.warnings)

    @cached_property
    def spectral_radius(self) -> float:
        """The size of the largest pole of the model in use, under K."""
        design = self.valuation.design
        if design is None or self.static is None:
            return np.nan
        static = self.static.synthesis
        if not design.problem.history and np.array_equal(static.gain, design.controller):
            return design.radius  # The paper's, which knows no delay.
        return float(np.abs(static.model.poles(static.gain)).max())

    def try_gain(self, gain: Floats) -> Check:
        """Check a user's own gain, given as coefficients in scaled units."""
        assert self.static is not None
        if self.static.validator is None:
            return Check(Verdict.UNCHECKED, self.static.check.reason)
        with np.errstate(all="ignore"):
            return check_gain(self.static.validator, gain, self.data_warnings)
