"""The verdict: one table of rules on a gain's measurements, with every threshold that it has.

`sound` must be earned. Each rule asks for evidence, and a figure that could not be had is none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..errors import listed
from .measurement import Measurement

SOUND_SHARE = 0.9  # Of the resamples.
UNSAFE_SHARE = 0.5  # Below it, the loop is more likely unstable than not.
STEADY_SHARE = 0.85  # Of the models with a long memory, which are less certain.
MOST_SPREAD = 0.35  # Of the response to a step.
CONFOUNDED_SPREAD = 0.2  # The same under feedback and a prior: as little as would call for none.
MOST_FEEDBACK = 0.2  # Of what is new in a command, the share that may follow from the states.
# The held-out squared error with the commands, over that without them.
COMMANDS_ALONE, COMMANDS_RULE, COMMANDS_HELP = 0.05, 0.25, 0.75
LEAST_NEARBY = 0.003  # Of the steps, that must lie near the operating point in each state.
MOST_MISS = 0.05  # Of the logged range.
GAIN_FLOOR = 1.1  # The factor by which commands may be stronger or weaker.
DELAY_FLOOR = 0.25  # Steps: the jitter of an ordinary control loop.
COSTLY = 3.0  # Times the best cost. So poor a gain comes from a model that is wrong ...
NOTICEABLE = 0.02  # ... unless it costs less than this share of what the logs did.
LASTING = 3  # Newest trajectories, all flagged: too many for chance.

MORE_DATA = "record more data, with more excitation"


class Verdict(str, Enum):
    SOUND = "sound"
    DOUBTFUL = "doubtful"
    UNSAFE = "unsafe"
    UNCHECKED = "unchecked"


@dataclass(frozen=True)
class Rule:
    claim: str
    evidence: str  # As the manual gives it.
    holds: Callable[[Measurement], object]
    reason: Callable[[Measurement], str]  # The cause, and the next step unless `needs_remedy`.
    otherwise: Verdict = Verdict.DOUBTFUL
    needs_remedy: bool = False  # The next step is found by trying changes of setting.
    explains_rest: bool = False  # The later rules fail for the same cause, and would mislead.


def _predicts(m: Measurement) -> bool:
    grounds = m.grounds
    # Commands that answer a lasting disturbance predict well, whatever they do themselves.
    is_confounded = grounds.rests_on_prior and grounds.fed_back > MOST_FEEDBACK
    if grounds.error_with_commands <= (COMMANDS_ALONE if is_confounded else COMMANDS_RULE):
        return True
    # Resamples also agree on what only the prior has decided.
    is_borne_out = not grounds.rests_on_prior or grounds.error_with_commands <= COMMANDS_HELP
    most_spread = CONFOUNDED_SPREAD if is_confounded else MOST_SPREAD
    return is_borne_out and grounds.response_spread <= most_spread


def _stability(m: Measurement) -> str:
    return (
        f"the loop is stable on {m.stable} of {m.resamples} models with a history of {m.history}, "
        "fitted to resamples of the logs"
    )


def _newest(m: Measurement) -> str:
    count = m.grounds.newest
    step = f"set window: {count} or reset" if count >= LASTING else "reset, and record afresh"
    return (
        f"the newest {count} trajectories differ from the rest, and the loop does not hold on a "
        f"model of them alone; if the robot has changed, {step}"
    )


def _miss(m: Measurement) -> str:
    step = m.grounds.tracking_remedy if m.is_tracking else m.grounds.holding_remedy
    return f"{m.missed} settles {m.miss:.0%} of its logged range from its target; {step}"


RULES = (
    Rule(
        "The data allow a gain",
        "No warning rules one out, as that of a dead sensor does.",
        lambda m: not m.ruled_out,
        lambda m: m.ruled_out,
        Verdict.UNSAFE,
        explains_rest=True,
    ),
    Rule(
        "The logs mean what they say",
        "No warning of thinned commands, of an output that was off, of wraps, or of a set-point "
        "that cannot be held.",
        lambda m: not m.doubted,
        lambda m: m.doubted,
    ),
    Rule(
        "The commands act",
        "They help to predict some state by more than chance.",
        lambda m: m.grounds.shows_effect,
        lambda m: (
            "no command shows any effect on the state, so no excitation reaches it; check "
            "input.signals, and that the actuators were on and moved the robot"
        ),
        explains_rest=True,
    ),
    Rule(
        "The model predicts",
        f"Over many held-out steps, the commands cut some state's squared error by "
        f"{1 - COMMANDS_RULE:.0%}. If the resamples answer a step alike, to {MOST_SPREAD:.0%}, "
        f"{1 - COMMANDS_HELP:.0%} will do, and none is asked where no prior is needed. Where one "
        f"is, and over {MOST_FEEDBACK:.0%} of what is new in a command is feedback, the first two "
        f"figures are {1 - COMMANDS_ALONE:.0%} and {CONFOUNDED_SPREAD:.0%}.",
        _predicts,
        lambda m: f"the logs do not settle what a command does; {m.grounds.recording_remedy}",
    ),
    Rule(
        "The commands are causes",
        "None is a copy of the next state.",
        lambda m: not m.grounds.copies,
        lambda m: (
            f"{listed(m.grounds.copies, 3)} is a copy of the next state, and so no cause of "
            "it; list the commands that were really sent in input.signals"
        ),
    ),
    Rule(
        "The commands are excited",
        "None follows from the state and the past so closely that its effect is left open.",
        lambda m: not m.grounds.unexcited,
        lambda m: (
            f"there is too little excitation: {listed(m.grounds.unexcited, 3)} follows from "
            "the state and the past, so the logs cannot show what other commands would do; add "
            "dither to it"
        ),
    ),
    Rule(
        "Tied inputs stay tied",
        "Inputs that shared one command in the logs keep their ratio.",
        lambda m: m.keeps_ties,
        lambda m: (
            "it drives inputs apart that the logs only show together; keep their ratio, or record "
            "with separate dither on each"
        ),
    ),
    Rule(
        "The loop is likely stable",
        f"On {UNSAFE_SHARE:.0%} of the resamples; or on the validation model, if they differ by "
        "what only a prior decided.",
        lambda m: m.stable_share >= UNSAFE_SHARE or (m.grounds.rests_on_prior and m.cost < np.inf),
        _stability,
        Verdict.UNSAFE,
        needs_remedy=True,
    ),
    Rule(
        "The loop is stable",
        f"On the validation model and on {SOUND_SHARE:.0%} of its resamples.",
        lambda m: m.cost < np.inf and m.stable_share >= SOUND_SHARE,
        _stability,
        needs_remedy=True,
    ),
    Rule(
        "It is stable on longer models",
        "On the longest that the logs support, and barely support.",
        lambda m: m.holds_on_longer,
        lambda m: (
            f"the loop is stable on a model with a history of {m.history}, but not on a longer one"
        ),
        needs_remedy=True,
    ),
    Rule(
        "It does not drift",
        f"Where a memory far longer predicts better, on {STEADY_SHARE:.0%} of such models; unless "
        f"the commands explain {1 - COMMANDS_ALONE:.0%} of the held-out motion.",
        lambda m: m.steady_share >= STEADY_SHARE or m.grounds.error_with_commands <= COMMANDS_ALONE,
        lambda m: (
            f"the slow motion is not settled, and the loop drifts away on {1 - m.steady_share:.0%} "
            f"of the models with a long memory; set a longer period, or "
            + m.grounds.recording_remedy
        ),
    ),
    Rule(
        "Flags do not decide it",
        "It is also stable with the flagged trajectories that are in use.",
        lambda m: m.holds_with_flagged,
        lambda m: (
            "the loop is stable on a model without the flagged trajectories, but not on one "
            f"with them; look at them, and {m.grounds.quarantine_remedy} if they are faulty"
        ),
    ),
    Rule(
        "The logs go there",
        f"In each state, {LEAST_NEARBY:.1%} of the steps are within a tenth of its range of the "
        "offset.",
        lambda m: m.grounds.nearby >= LEAST_NEARBY,
        lambda m: (
            f"the logs hardly come near the offset of {m.grounds.farthest}; move "
            "state.offset into their range, or record there"
        ),
    ),
    Rule(
        "It holds there",
        "Where fits to parts of a state's range disagree, it is stable on those of the operating "
        "point and of the set-points.",
        lambda m: not m.failing_region,
        lambda m: (
            "one linear model does not fit, and the loop does not hold on a fit to "
            f"{m.failing_region}; keep to a narrower region with split.when, or add terms"
        ),
    ),
    Rule(
        "It holds at each set-point",
        f"With terms, on {SOUND_SHARE:.0%} of the resamples, linearised across the set-points.",
        lambda m: m.share_across >= SOUND_SHARE,
        lambda m: (
            f"at some set-points the loop is stable on only {m.share_across:.0%} of the "
            f"resamples; across the range, {m.grounds.recording_remedy}"
        ),
    ),
    Rule(
        "It settles at its target",
        f"To within {MOST_MISS:.0%} of the logged range, with its constant, limits, terms and "
        "estimate.",
        lambda m: m.miss <= MOST_MISS,
        _miss,
    ),
    Rule(
        "There is room",
        f"Commands may be {GAIN_FLOOR:g} times as strong or as weak, and {DELAY_FLOOR:g} steps "
        "late: all together, and each alone.",
        lambda m: m.least_gain_margin >= GAIN_FLOOR and m.least_delay_margin >= DELAY_FLOOR,
        lambda m: (
            f"it is on the edge of stability, with a gain margin of {m.least_gain_margin:.3g} "
            f"and a delay margin of {m.least_delay_margin:.2g} steps; make it gentler, as by a "
            "higher cost.r"
        ),
    ),
    Rule(
        "It is a fair controller",
        f"It costs at most {COSTLY:g} times as much as the best, or under {NOTICEABLE:.0%} of what "
        "the logs did.",
        lambda m: (
            not (m.cost > COSTLY * m.best_cost and m.cost > NOTICEABLE * m.grounds.logged_cost)
        ),
        lambda m: (
            f"it costs {m.cost / m.best_cost:.3g} times as much as the best controller on a "
            f"model with a history of {m.history}"
        ),
        needs_remedy=True,
    ),
    Rule(
        "The robot has not changed",
        f"It is stable on the newer side of a change, and on {LASTING} or more newest trajectories "
        "that are flagged.",
        lambda m: m.holds_on_newest or m.grounds.newest < LASTING,
        _newest,
        Verdict.UNSAFE,
    ),
    Rule(
        "It is today's robot",
        "The same for fewer.",
        lambda m: m.holds_on_newest,
        _newest,
    ),
    Rule(
        "The model is of today's robot",
        f"{LASTING} or more such trajectories answer a step as the model does, to "
        f"{MOST_SPREAD:.0%}.",
        lambda m: (
            m.grounds.newest_gap <= MOST_SPREAD
            or m.grounds.newest < LASTING
            or not m.holds_on_newest
        ),
        lambda m: (
            f"the newest {m.grounds.newest} trajectories answer a command differently, by "
            f"{m.grounds.newest_gap:.0%}; if the robot has changed, set window: {m.grounds.newest} "
            "or reset"
        ),
    ),
)


@dataclass(frozen=True)
class Decision:
    verdict: Verdict
    reasons: tuple[tuple[str, bool], ...]  # Each, and whether it still lacks its next step.


def decide(measured: Measurement) -> Decision:
    """Apply the rules. A loop that is unstable has no further figures, so it fails no more."""
    failed = [rule for rule in RULES if not rule.holds(measured)]
    if not failed:
        slow = ", apart from a slow mode that no input reaches" if measured.discount < 1 else ""
        return Decision(Verdict.SOUND, ((_stability(measured) + slow, False),))
    unsafe = [rule for rule in failed if rule.otherwise is Verdict.UNSAFE]
    last = next((k for k, rule in enumerate(failed) if rule.explains_rest), len(failed))
    told = failed[: last + 1] + unsafe[:1]
    reasons = dict.fromkeys((rule.reason(measured), rule.needs_remedy) for rule in told)
    return Decision(Verdict.UNSAFE if unsafe else Verdict.DOUBTFUL, tuple(reasons))
