"""The check of a gain: its loop is closed on the witness, and on witnesses of resampled data."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.fit import fit_many
from ..core.lifting import Lifting
from ..core.problem import Problem
from ..errors import listed
from .evidence import Tapes
from .history import cost_on
from .linearity import nonlinearity
from .loop import Model
from .margins import margins_of
from .spectrum import Spectrum
from .witness import Witness, commands_matter, free_model, input_novelty

_RESAMPLES, _FEWEST_RESAMPLES = 40, 20
_LARGE = 160  # States of the witness, past which the fewest are used.
_BY_FREQUENCY = 80  # Likewise, past which resamples are judged in the frequency domain.
_SOUND_SHARE, _UNSAFE_SHARE = 0.9, 0.5
_COSTLY = 3.0  # Times the best cost on the witness.
_NEAR_BEST = 2.0
_UNEXCITED = 1e-6  # Share of an input's variance that the state and the past leave unexplained.
_MORE_DATA = "record more data, with more excitation"

Item = TypeVar("Item")


class Verdict(str, Enum):
    SOUND = "sound"
    DOUBTFUL = "doubtful"
    UNSAFE = "unsafe"
    UNCHECKED = "unchecked"


class OutOfTimeError(Exception):
    """The check has used up its budget."""


@dataclass(frozen=True)
class Check:
    """Figures are NaN where they cannot be had. A margin with no bound is infinite."""

    verdict: Verdict
    reason: str
    stable_share: float = np.nan
    cost: float = np.nan
    cost_interval: tuple[float, float] | None = None  # Holds 90% of the resamples.
    gain_margin: float = np.nan
    lower_gain_margin: float = np.nan
    delay_margin: float = np.nan  # Seconds.
    expected_regret: float = np.nan

    def as_data(self) -> dict[str, Any]:
        interval = self.cost_interval and list(self.cost_interval)
        return vars(self) | {"verdict": self.verdict.value, "cost_interval": interval}


@dataclass(frozen=True)
class Origin:
    """Where one of our own gains came from, which tells what would mend it."""

    problem: Problem
    cost_with_memory: float = np.inf  # If it is static, and the controller did not fail.


def _fails_on(model: Model | None, gain: Floats, discount: float) -> bool:
    return model is not None and replace(model, discount=discount).cost(gain) == np.inf


class Examiner:
    def __init__(
        self,
        witness: Witness,
        flagged: Tapes | None,
        names: Sequence[str],
        period: float,
        deadline: float = np.inf,
    ) -> None:
        """The witness leaves out the `flagged` trajectories that the gains were fitted with."""
        self.witness, self._period, self._deadline = witness, period, deadline
        self._best: dict[float, float] = {}
        self._with_flagged = witness.with_also(flagged) if flagged else None
        count = _FEWEST_RESAMPLES if witness.model.lifting().size > _LARGE else _RESAMPLES
        self._resampled = witness.resampled(count)
        self.resamples = [
            free_model(witness.problem, self._resampled, row) for row in self._timed(range(count))
        ]
        self.doubts = [*nonlinearity(witness, self.resamples, names), *self._unexcited(names)]
        self.doubts = self.doubts or list(self._unmoved())

    def _timed(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            if time.monotonic() > self._deadline:
                raise OutOfTimeError
            yield item

    def _unexcited(self, names: Sequence[str]) -> Iterator[str]:
        """Every resample then gives the same wrong answer, so their agreement shows nothing."""
        shares = input_novelty(self.witness.evidence.total().narrowed(self.witness.history, 0))
        if tied := [names[k - len(shares)] for k in np.flatnonzero(shares < _UNEXCITED).tolist()]:
            yield (
                f"there is too little excitation: {listed(tied, 3)} follows from the state and "
                "the past, so the logs cannot show what other commands would do; add dither to it"
            )

    def _unmoved(self) -> Iterator[str]:
        """A gain then acts on chance errors of the fit, which every resample shares."""
        total = self.witness.evidence.total()
        histories = 0, min(2, self.witness.history), self.witness.history
        if not any(commands_matter(total.narrowed(history, 0)) for history in histories):
            yield (
                "no command shows any effect on the state; check input.signals and the actuators, "
                "or record with more excitation"
            )

    def _costs(self, gain: Floats, discount: float) -> tuple[float, Floats, Spectrum | None]:
        centre = replace(self.witness.model, discount=discount)
        cost, costs = centre.cost(gain), []
        spectrum = Spectrum(centre, gain) if cost < np.inf else None
        is_large = centre.lifting(gain).size > _BY_FREQUENCY
        for model in (replace(m, discount=discount) for m in self._timed(self.resamples)):
            ratio = spectrum.cost_ratio(model) if spectrum and is_large else None
            costs.append(model.cost(gain) if ratio is None else ratio * cost)
        return cost, np.array(costs), spectrum

    def _best_cost(self, discount: float) -> float:
        """A large witness takes long to solve, so a shorter one's best controller stands in."""
        if discount not in self._best:
            witness, history = self.witness, self.witness.history
            model = replace(witness.model, discount=discount)
            if discount == 1 and model.lifting().size > _LARGE:
                history = min(max(_LARGE // (witness.tapes.nx + witness.tapes.nu) - 1, 1), history)
            best = witness.best_controller(history, discount)
            self._best[discount] = np.nan if best is None else model.cost(best)
        return self._best[discount]

    def check(self, gain: Floats, origin: Origin | None = None) -> Check:
        witness, discount = self.witness, 1.0
        cost, costs, spectrum = self._costs(gain, discount)
        is_shaky = cost == np.inf or np.isfinite(costs).mean() < _SOUND_SHARE
        patient = replace(witness.model, discount=witness.slow).cost(gain) if is_shaky else np.inf
        # No gain is to blame for a mode that no input reaches.
        if (
            patient < np.inf
            and witness.has_slow_mode
            and patient <= _NEAR_BEST * self._best_cost(witness.slow)
        ):
            (cost, costs, spectrum), discount = self._costs(gain, witness.slow), witness.slow
        verdict, reason = self._judge(gain, origin, cost, costs, discount)
        found = Check(verdict, reason, float(np.isfinite(costs).mean()), cost)
        if spectrum is None:
            return found
        low, high = np.sort(costs)[[len(costs) // 20, -1 - len(costs) // 20]].tolist()
        margins = margins_of(spectrum)
        return replace(
            found,
            cost_interval=(min(low, cost), max(high, cost)),
            gain_margin=margins.upper,
            lower_gain_margin=margins.lower,
            delay_margin=margins.delay * self._period,
            expected_regret=self._expected_regret(gain, origin.problem) if origin else np.nan,
        )

    def _judge(
        self, gain: Floats, origin: Origin | None, cost: float, costs: Floats, discount: float
    ) -> tuple[Verdict, str]:
        share, history = np.isfinite(costs).mean(), self.witness.history
        outcome = (
            f"the loop is stable on {np.isfinite(costs).sum()} of {len(costs)} models with a "
            f"history of {history}, fitted to resamples of the logs"
        )
        faults, verdict = [], Verdict.UNSAFE if share < _UNSAFE_SHARE else Verdict.DOUBTFUL
        if share < _SOUND_SHARE or cost == np.inf:
            is_poor = cost == np.inf or (origin and cost > _COSTLY * self._best_cost(discount))
            remedy = self._remedy(origin, discount) if is_poor else ""
            otherwise = _MORE_DATA if share else "it does not hold the robot that they show"
            faults.append(f"{outcome}; {remedy or otherwise}")
        elif origin and (ratio := cost / (self._best_cost(discount) or np.nan)) > _COSTLY:
            faults.append(
                f"it costs {ratio:.3g} times as much as the best controller on a model with a "
                f"history of {history}; {self._remedy(origin, discount) or _MORE_DATA}"
            )
        elif _fails_on(self._with_flagged, gain, discount):
            faults.append(
                "the loop is stable on a model without the flagged trajectories, but not on one "
                "with them; look at them, and set quarantine: true if they are faulty"
            )
        elif not self.doubts and any(_fails_on(m, gain, discount) for m in self.witness.longer):
            faults.append(
                "the logs are too short to settle it: the loop is stable on a model with a "
                f"history of {history}, but not on a longer one; {_MORE_DATA}"
            )
        if faults or self.doubts:
            return verdict, "; also ".join([*self.doubts, *faults])
        slow = ", apart from a slow mode that no input reaches" * (discount < 1)
        return Verdict.SOUND, outcome + slow

    def _remedy(self, origin: Origin | None, discount: float) -> str:
        """The first change of setting that would do well on the witness."""
        if origin is None:
            return ""
        witness, problem = self.witness, origin.problem
        best = self._best_cost(discount)
        if origin.cost_with_memory < np.inf and not origin.cost_with_memory > _COSTLY * best > 0:
            return "no static gain does well on this robot, so use the controller, which has memory"
        enough = _NEAR_BEST * np.nan_to_num(best, posinf=1e300)
        cost_of = partial(cost_on, witness, discount=discount)
        same = problem.but(history=min(problem.history, witness.history), discount=1.0)
        if self._with_flagged and cost_of(same) <= enough:
            return "flagged trajectories bend the model, so set quarantine: true"
        also = ", and quarantine: true" * bool(self._with_flagged)
        if cost_of(same.but(ridge=problem.ridge * 1e-4)) <= enough:
            return f"the ridge bends the model, so lower it, as init does{also}"
        if not problem.constant and cost_of(same.but(constant=True)) <= enough:
            return f"the offsets are no equilibrium, so set constant: true{also}"
        if witness.predictive > problem.history:
            return (
                "the robot has more memory than the model, from noisy sensors, lag or delay, so "
                f"set history: auto{also}"
            )
        return _MORE_DATA + ", and set quarantine: true" * bool(self._with_flagged)

    def _expected_regret(self, gain: Floats, problem: Problem) -> float:
        """What the gain would lose, to second order, by following each resample of its own
        model."""
        history = min(problem.history, self.witness.history)
        count = _FEWEST_RESAMPLES // (4 if problem.lifting.size > _BY_FREQUENCY else 1)
        totals = np.vstack([self.witness.evidence.total().moments, self._resampled.moments[:count]])
        evidence = replace(self._resampled, moments=totals).narrowed(history, 0)
        same = problem.but(history=history)
        fits = fit_many(same, evidence.moments)
        centre = Model(same.taps(fits.theta[0]), fits.W[0], same.Q, same.R, same.discount)
        lifting, free = centre.lifting(gain), Lifting.of(same.nx, same.nu, gain).size
        here, *moved = (
            replace(centre, taps=same.taps(theta)).slope(lifting.on_state(gain), lifting)
            for theta in self._timed(fits.theta)
        )
        if here is None:
            return np.nan
        own = here.gradient[:, :free]
        if np.vdot(own, here.newton_step(own)) / -2 > here.cost:  # Too far off for second order.
            return np.nan
        pulls = [(there.gradient - here.gradient)[:, :free] for there in moved if there]
        losses = [np.vdot(pull, here.newton_step(pull)) / -2 for pull in pulls]
        regret = float(np.mean(losses)) * self.witness.share if losses else np.inf
        return regret if regret <= here.cost else np.inf  # Likewise; it has no bound that we know.
