"""From a gain's measurements to its verdict and the reason."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

SOUND_SHARE = 0.9  # Of the resamples. It matches the 90% interval that is quoted with the cost.
UNSAFE_SHARE = 0.5  # Below it, the loop is more likely unstable than not.
COSTLY = 3.0  # Times the best cost. So poor a gain comes from a model that is wrong.
MORE_DATA = "record more data, with more excitation"


class Verdict(str, Enum):
    SOUND = "sound"
    DOUBTFUL = "doubtful"
    UNSAFE = "unsafe"
    UNCHECKED = "unchecked"


@dataclass(frozen=True)
class Measurement:
    """How a gain does on the validation model. NaN where a figure cannot be had."""

    history: int  # Of the validation model.
    stable: int  # Resamples on which the loop is stable.
    resamples: int
    cost: float
    discount: float  # Below 1 if a slow mode that no input reaches was excused.
    cost_ratio: float  # Over the best controller's. NaN for a user's own gain.
    fails_with_flagged: bool
    fails_on_longer: bool
    doubts: tuple[str, ...]  # About the data, whatever the gain.
    cost_interval: tuple[float, float] | None = None
    gain_margin: float = np.nan
    lower_gain_margin: float = np.nan
    delay_margin: float = np.nan  # Seconds.
    expected_regret: float = np.nan

    @property
    def stable_share(self) -> float:
        return self.stable / self.resamples


def decide(measured: Measurement, remedy: Callable[[], str]) -> tuple[Verdict, str]:
    """Give the verdict and its reason. `remedy` is slow, so it is asked only for a poor gain."""
    outcome = (
        f"the loop is stable on {measured.stable} of {measured.resamples} models with a "
        f"history of {measured.history}, fitted to resamples of the logs"
    )
    objections = [*measured.doubts, *filter(None, [_objection(measured, outcome, remedy)])]
    if objections:
        verdict = Verdict.UNSAFE if measured.stable_share < UNSAFE_SHARE else Verdict.DOUBTFUL
        return verdict, "; also ".join(objections)
    if measured.discount < 1:
        outcome += ", apart from a slow mode that no input reaches"
    return Verdict.SOUND, outcome


def _objection(measured: Measurement, outcome: str, remedy: Callable[[], str]) -> str:
    is_costly = measured.cost == np.inf or measured.cost_ratio > COSTLY
    if measured.stable_share < SOUND_SHARE or measured.cost == np.inf:
        advised = remedy() if is_costly else ""
        otherwise = MORE_DATA if measured.stable else "it does not hold the robot that they show"
        return f"{outcome}; {advised or otherwise}"
    if is_costly:
        return (
            f"it costs {measured.cost_ratio:.3g} times as much as the best controller on a model "
            f"with a history of {measured.history}; {remedy() or MORE_DATA}"
        )
    if measured.fails_with_flagged:
        return (
            "the loop is stable on a model without the flagged trajectories, but not on one "
            "with them; look at them, and set quarantine: true if they are faulty"
        )
    if measured.fails_on_longer:
        return (
            "the logs are too short to settle it: the loop is stable on a model with a "
            f"history of {measured.history}, but not on a longer one; {MORE_DATA}"
        )
    return ""
