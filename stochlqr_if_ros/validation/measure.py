"""A gain's numbers: its loop is closed on the validation model, and on that model's resamples."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.fit import fit_many
from ..core.lifting import Lifting
from ..core.problem import Problem
from ..identification.arx import ArxModel
from .decide import SOUND_SHARE, Measurement
from .margins import margins_of
from .spectrum import Spectrum
from .validator import FEWEST_RESAMPLES, Validator

NEAR_BEST = 2.0  # Times the best cost: a gain within this does well.
_BY_FREQUENCY = 80  # Lifted states, past which resamples are judged in the frequency domain.


def measure(validator: Validator, gain: Floats, problem: Problem | None = None) -> Measurement:
    """Measure a gain, given as coefficients in scaled units.

    `problem` is what it was designed for, or None for a user's own gain.
    """
    validation = validator.validation
    discount = 1.0
    cost, costs, spectrum = _costs(validator, gain, discount)
    is_shaky = cost == np.inf or np.isfinite(costs).mean() < SOUND_SHARE
    if is_shaky and _only_slow_mode_is_left(validator, gain):
        discount = validation.slow
        cost, costs, spectrum = _costs(validator, gain, discount)

    def fails_on(model: ArxModel | None) -> bool:
        return model is not None and replace(model, discount=discount).cost(gain) == np.inf

    is_stable = cost < np.inf
    is_compared = problem is not None and is_stable
    measured = Measurement(
        history=validation.history,
        stable=int(np.isfinite(costs).sum()),
        resamples=len(costs),
        cost=cost,
        discount=discount,
        cost_ratio=cost / (validator.best_cost(discount) or np.nan) if is_compared else np.nan,
        fails_with_flagged=is_stable and fails_on(validator.with_flagged),
        fails_on_longer=is_stable
        and not validator.doubts
        and any(map(fails_on, validation.longer)),
        doubts=validator.doubts,
    )
    if spectrum is None:
        return measured
    tail = len(costs) // 20
    low, high = np.sort(costs)[[tail, -1 - tail]].tolist()
    margins = margins_of(spectrum)
    return replace(
        measured,
        cost_interval=(min(low, cost), max(high, cost)),
        gain_margin=margins.upper,
        lower_gain_margin=margins.lower,
        delay_margin=margins.delay * validator.period,
        expected_regret=_expected_regret(validator, gain, problem) if problem else np.nan,
    )


def _costs(
    validator: Validator, gain: Floats, discount: float
) -> tuple[float, Floats, Spectrum | None]:
    """The cost on the validation model, those on its resamples, and the loop if it is stable."""
    centre = replace(validator.validation.model, discount=discount)
    cost = centre.cost(gain)
    spectrum = Spectrum(centre, gain) if cost < np.inf else None
    is_large = centre.lifting(gain).size > _BY_FREQUENCY
    costs = []
    for resample in validator.timed(validator.resamples):
        model = replace(resample, discount=discount)
        ratio = spectrum.cost_ratio(model) if spectrum and is_large else None
        costs.append(model.cost(gain) if ratio is None else ratio * cost)
    return cost, np.array(costs), spectrum


def _only_slow_mode_is_left(validator: Validator, gain: Floats) -> bool:
    """No gain is to blame for a mode that no input reaches."""
    validation = validator.validation
    cost = replace(validation.model, discount=validation.slow).cost(gain)
    return (
        cost < np.inf
        and validation.has_slow_mode
        and cost <= NEAR_BEST * validator.best_cost(validation.slow)
    )


def _expected_regret(validator: Validator, gain: Floats, problem: Problem) -> float:
    """What the gain would lose, to second order, by following each resample of its own model."""
    validation = validator.validation
    history = min(problem.history, validation.history)
    count = FEWEST_RESAMPLES // (4 if problem.lifting.size > _BY_FREQUENCY else 1)
    totals = np.vstack([validation.grouped.total().moments, validator.resampled.moments[:count]])
    same = problem.but(history=history)
    fits = fit_many(same, replace(validator.resampled, moments=totals).narrowed(history, 0).moments)
    models = [
        ArxModel(same.coefficients(theta), fits.W[0], same.Q, same.R, same.discount)
        for theta in fits.theta
    ]
    lifting = models[0].lifting(gain)
    free = Lifting.of(same.nx, same.nu, gain).size
    here, *moved = (m.slope(lifting.on_state(gain), lifting) for m in validator.timed(models))
    if here is None:
        return np.nan
    own = here.gradient[:, :free]
    if np.vdot(own, here.newton_step(own)) / -2 > here.cost:  # Too far off for second order.
        return np.nan
    shifts = [(there.gradient - here.gradient)[:, :free] for there in moved if there]
    losses = [np.vdot(shift, here.newton_step(shift)) / -2 for shift in shifts]
    regret = float(np.mean(losses)) * validation.share if losses else np.inf
    return regret if regret <= here.cost else np.inf  # Likewise; it has no bound that we know.
