"""Measures the delay, and then chooses the history, its prior and the ridge."""

from dataclasses import replace

import numpy as np

from ... import findings
from ...core.prior import NO_PRIOR, Prior
from ...core.problem import MAX_HISTORY, Problem
from ...diagnostics.excitation import excitation_doubts
from ...errors import DataError, SettingsError
from ...identification.dataset import Dataset
from ...identification.grouping import GroupedSamples
from ...identification.order import (
    Choice,
    choose_history,
    cost_on,
    costs_on,
    holds_on_longer,
    most_robust,
    problems_by_history,
)
from ...identification.response import dead_time
from ...identification.runs import stretches_of
from ...identification.selection import CLEARLY_WORSE, USEFUL, Trials, shortest_alike
from ...identification.unbiased import held_out_error, needed_prior
from ...identification.validation_model import HISTORIES, ValidationModel
from ...identification.wild import tame_samples
from .draft import Proposal, rounded
from .rest_point import choose_rest_point
from .set_point import choose_set_point
from .structure import MOST_STEPS
from .weighting import choose_weighting

_RIDGES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
_HARMLESS = 1.005  # What a ridge may add to the cost on the validation model.
_LONGEST_DELAY = 1.0  # Seconds.
_FINER_HISTORIES = sorted({*HISTORIES, 12, 24, 28})  # Tried where a controller is on the edge.
_PRIOR_KEYS = ("prior.state", "prior.input", "prior.fade")


def choose_model(proposal: Proposal, dataset: Dataset) -> None:
    """The trajectories are in the units and at the period of the proposal."""
    settings, given = proposal.settings, proposal.given
    samples = tame_samples(dataset)
    if wild := sum(map(bool, dataset.samples)) - len(samples):
        proposal.suggest("quarantine", True, f"Here: {wild} trajectories are plainly corrupt.")
    ridges = (settings.ridge,) if "ridge" in given else _RIDGES
    try:
        problem = dataset.problem.but(delay=dataset.delay, terms=dataset.terms, ridge=ridges[-1])
        validation = ValidationModel(GroupedSamples(samples), problem)
        delay = 0 if "input.delay" in given else _delay(validation, dataset.period)
        if delay:
            problem = problem.but(delay=float(delay))
            validation = ValidationModel(validation.samples, problem, shift=delay)
    except (DataError, SettingsError):
        proposal.suggest("history", "auto", "Here: these logs are too short to measure it.")
        return
    proposal.advance()
    reason = "Here: newer commands than that help no prediction."
    proposal.suggest("input.delay", rounded(delay * dataset.period, 6), reason)
    stretches = stretches_of(list(samples.values()), MOST_STEPS)
    tunes_prior = not any(key in given for key in _PRIOR_KEYS)

    def with_prior(own: Problem) -> Problem:
        total = validation.grouped.total().narrowed(own.history, 0).moments[0]
        return own.but(prior=needed_prior(own.layout, total)) if tunes_prior else own

    if isinstance(settings.history, int) and "history" in given:
        problem = with_prior(problem.but(history=min(settings.history, validation.history)))
    else:
        least, most = _predictive_range(Trials([s.delayed(delay) for s in stretches]), problem)

        def chosen() -> tuple[Choice, Problem]:
            histories = [p for p in _FINER_HISTORIES if p <= min(validation.history, max(most, 1))]
            problems = problems_by_history(problem, min(least, histories[-1]), histories)
            problems = {history: with_prior(own) for history, own in problems.items()}
            choice = choose_history(validation, problems)
            if least and choice.history == least:
                choice = Choice(least, "The shortest that predicts held-out logs as well as any.")
            if problems:
                choice = most_robust(validation, problems, choice.history) or choice
            return choice, problems.get(choice.history, problem)

        choice, best = chosen()
        if validation.longer and not holds_on_longer(validation, best):
            validation = ValidationModel(validation.samples, problem, delay, least=MAX_HISTORY)
            choice, best = chosen()
        problem = best
        proposal.suggest("history", choice.history, choice.reason)
    proposal.advance()
    if tunes_prior and problem.prior != NO_PRIOR:
        _suggest_prior(proposal, problem.prior)
    reason = "Here: the largest, up to 1e-6, that does the controller no harm."
    proposal.suggest("ridge", _ridge(validation, problem, _outweighed(dataset, ridges)), reason)
    choose_weighting(proposal, problem.but(ridge=proposal.settings.ridge), dataset, samples, delay)
    if problem.prior != NO_PRIOR:  # Then so has the model on which `replay` will judge it.
        validation = ValidationModel(validation.samples, problem, delay)
    choose_set_point(proposal, validation, problem.but(ridge=proposal.settings.ridge), stretches)
    choose_rest_point(proposal, settings, problem, [s.delayed(delay) for s in stretches])


def _suggest_prior(proposal: Proposal, prior: Prior) -> None:
    reason = "Here: the logs leave the step response open, and make this prior the likeliest."
    proposal.suggest("prior.state", prior.state, reason)
    proposal.suggest("prior.input", prior.input, "")
    proposal.suggest("prior.fade", prior.fade, "")


def _predictive_range(trials: Trials, problem: Problem) -> tuple[int, int]:
    """The shortest history that predicts as well as any, and the longest not clearly worse."""
    orders = trials.orders(1, problem.terms) if trials.held_out.is_usable else []
    if min((own.score for own in orders), default=np.inf) > USEFUL:  # Then it tells nothing.
        return 0, HISTORIES[-1]
    shortest = shortest_alike(orders)
    worse = (
        own
        for own in orders[orders.index(shortest) :]
        if own.score > shortest.score + CLEARLY_WORSE
    )
    return shortest.layout.history, next((own.layout.history - 1 for own in worse), HISTORIES[-1])


def _delay(validation: ValidationModel, period: float) -> int:
    """How many of the newest commands show no effect and help no prediction.

    Too long a delay would hide their effect, whereas history makes up for one that is too
    short, so a doubt means the shorter.
    """
    longest = validation.folds.layout.history
    folds = validation.folds.narrowed(min(max(2 * validation.predictive, 4), longest), 0)
    layout, history = folds.layout, folds.layout.history

    def error_without(steps: int) -> float:
        """Without the commands of fewer than `steps` ago."""
        kept = ~layout.is_input | (layout.lags >= steps)
        return held_out_error(replace(folds, moments=folds.moments * layout.only(kept)))

    chance = 1e-4 + 3 / layout.steps(folds.moments).sum()  # In the mean log error.
    least = error_without(0)
    longest = min(dead_time(validation.model).min(), history, int(_LONGEST_DELAY / period))
    for steps in range(longest):
        if (error := error_without(steps + 1)) > least + chance:
            return steps
        least = min(least, error)
    # Where no command shows any effect, no delay can be told.
    return int(longest) if error_without(history + 1) > least + 5 * chance else 0


def _outweighed(dataset: Dataset, ridges: tuple[float, ...]) -> tuple[float, ...]:
    """Those that `replay` would not warn of; failing that, the smallest."""
    total = dataset.moments.sum(axis=0)

    def is_large(ridge: float) -> bool:
        doubts = excitation_doubts(replace(dataset.settings, ridge=ridge), total)
        return any(doubt.code == findings.LARGE_RIDGE.code for doubt in doubts)

    return tuple(ridge for ridge in ridges if not is_large(ridge)) or ridges[-1:]


def _ridge(validation: ValidationModel, problem: Problem, ridges: tuple[float, ...]) -> float:
    """The largest that does the controller no harm; the smallest if that cannot be told."""
    costs, discount = costs_on(validation, {0: problem.but(ridge=ridges[-1])})
    for ridge in ridges if costs[0] < np.inf else ():
        if cost_on(validation, problem.but(ridge=ridge), None, discount) <= _HARMLESS * costs[0]:
            return ridge
    return ridges[-1]
