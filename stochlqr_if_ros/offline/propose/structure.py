"""Proposes the model's period, its terms and the state at rest, by held-out prediction."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.problem import MAX_HISTORY
from ...core.terms import Terms
from ...identification.dataset import Dataset
from ...identification.runs import Stretch, stretches_of
from ...identification.selection import Candidate, Trials
from ...identification.term_search import candidate_terms, find_terms, rate_pairs
from ...identification.wild import tame_samples
from ...settings import Settings
from ...timeline.rest import NEAR_REST, no_command, starts_at_rest
from .draft import Proposal, rounded, rounded_to_scale

MOST_STEPS = 150_000  # That are held in memory.


def choose_structure(proposal: Proposal, dataset: Dataset) -> bool:
    """Say whether the logs now read differently."""
    samples = list(tame_samples(dataset).values())
    if not samples:
        return False
    may_coarsen = "period" not in proposal.given
    trials = Trials(stretches_of(samples, MOST_STEPS), may_coarsen=may_coarsen)
    if not trials.held_out.is_usable:
        return False
    rested = _choose_rest(proposal, dataset, trials)
    trials = rested or trials
    terms = dataset.terms
    orders = trials.orders(trials.finest[0], terms)
    if not orders:
        return bool(rested)
    proposal.advance()
    # Terms come first, since a long, coarse history can mimic them on logs that are alike.
    is_open = "terms" not in proposal.given
    if is_open and (terms := _choose_terms(proposal, trials, orders)):
        orders = []
    finest = trials.finest[0]
    orders = trials.best_period(terms, orders) if len(trials.finest) > 1 else []
    if is_open and not terms and orders and orders[0].factor > finest:
        _choose_terms(proposal, trials, orders)  # Noise may have hidden them at the finer period.
    if (factor := orders[0].factor if orders else finest) > 1:
        seconds = rounded(trials.held_out.horizon * dataset.period, 2)
        reason = f"Here: the robot moves over {seconds:g} s, which no finer step predicts better."
        proposal.suggest("period", rounded(factor * dataset.period, 6), reason)
    return bool(rested) or factor > 1


def _choose_terms(proposal: Proposal, trials: Trials, orders: Sequence[Candidate]) -> Terms:
    settings = proposal.settings
    units = settings.parsed_terms
    radians = [2 * np.pi / (turn or 2 * np.pi) for turn in settings.turns.tolist()]
    groups = list(candidate_terms(trials.stretches, settings.states, units, radians))
    if proposal.given.get("history") == 0:
        groups = [group for group in groups if not group[0].uses_rate]
    terms, additions = find_terms(trials, orders, groups, units)
    reasons = (
        f"With {' and '.join(term.text for term in added.terms)}, the held-out error of "
        f"{settings.states[added.state]} falls by {1 - added.error_left:.0%}."
        for added in additions
    )
    proposal.suggest("terms", [term.text for term in terms.each], " ".join(reasons))
    if terms.least_history:  # Until the history is chosen, the settings must allow for a rate.
        proposal.suggest("history", "auto", "")
    return terms


def common_start(settings: Settings, stretches: Sequence[Stretch]) -> Floats:
    """In the robot's units, the value that most runs start with; infinite for a state with none.

    A lone run has none to agree with, but one that starts with every state at zero is at rest.
    """
    nx = len(settings.states)
    scale, offset = settings.scale[:nx], settings.offset[:nx]
    firsts = np.array([s.states[0] for s in stretches if s.starts_run]).reshape(-1, nx)
    firsts = firsts * scale + offset
    if len(firsts) < 2:
        is_zero = len(firsts) and (np.abs(firsts) <= NEAR_REST * np.abs(scale)).all()
        return np.full(nx, 0.0 if is_zero else np.inf)
    usual = np.median(firsts, axis=0)
    usual[np.abs(usual) <= NEAR_REST * np.abs(scale) / 3] = 0.0
    agree = (np.abs(firsts - usual) <= NEAR_REST * np.abs(scale)).mean(axis=0) > 0.5
    return np.where(agree, list(map(rounded_to_scale, usual, scale)), np.inf)


def _choose_rest(proposal: Proposal, dataset: Dataset, trials: Trials) -> Trials | None:
    """If runs start alike, and rest for their past can be believed, the trials with that past."""
    rest = common_start(proposal.settings, trials.stretches)
    # A robot may rest at any position, but at only one speed.
    is_position = rate_pairs(trials.stretches).any(axis=1)
    if (
        "state.rest" in proposal.given
        or np.isinf(rest).all()
        or (np.isinf(rest) & ~is_position).any()
    ):
        return None
    settings = proposal.settings.changed({"state.rest": rest.tolist()})
    command, steps = no_command(settings), max(trials.held_out.reach, MAX_HISTORY)
    stretches = [
        s.after_rest(command, steps)
        if s.starts_run and starts_at_rest(settings, s.states[0])
        else s
        for s in trials.stretches
    ]
    rested = Trials(stretches, like=trials)
    if not rested.gains_from_past(trials, dataset.terms):
        return None
    proposal.suggest("state.rest", rest.tolist(), "Here: most runs start so.")
    return rested
