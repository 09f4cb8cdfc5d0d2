"""The signals, and those that mark episodes."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ... import findings
from ...errors import SignalError, listed
from ...logs.survey import TABLE, Series
from ...logs.tables.names import without_unit
from ...settings import Settings
from ...settings.signals import expand_slice
from .describe import usual_interval
from .draft import Proposal, rounded
from .names import Robot, episode_signal
from .recognise import recognise

_SHARES = (0.8, 0.5, 0.0)  # Of the logs that must have a signal, tried in turn.


def choose_signals(proposal: Proposal, surveys: Sequence[Sequence[Series]]) -> None:
    series = [s for found in surveys for s in found]
    varying = list(dict.fromkeys(name for s in series for name in s.varying()))
    counts = Counter(name for found in surveys for name in {n for s in found for n in s.signals})
    for key in ("state.signals", "input.signals"):
        if key in proposal.given:  # A comma separates signals, unless it is part of a name.
            words = proposal.settings.value(key)
            named = [n for word in words for n in ([word] if word in counts else _parts(word))]
            proposal.settings = proposal.settings.changed({key: named})
    taken = {*proposal.settings.state_signals, *proposal.settings.input_signals}
    commons = ([n for n in varying if counts[n] > share * len(surveys)] for share in _SHARES)
    robot = next(filter(None, (recognise(series, common) for common in commons)), None)
    if robot:
        chosen = proposal.suggest(
            "state.signals", [n for n in robot.states if n not in taken], robot.basis
        )
        chosen |= proposal.suggest("input.signals", [n for n in robot.inputs if n not in taken], "")
        proposal.warnings += [findings.GUESSED_SIGNALS()] * (chosen and robot.is_guess)
    unread = dict.fromkeys(
        s.note if s.name in s.note else f"{s.name}: {s.note}" for s in series if s.is_unreadable
    )
    proposal.warnings += [findings.UNREAD_TOPIC(cause=cause) for cause in unread]
    if not proposal.settings.state_signals or not proposal.settings.input_signals:
        raise SignalError(
            "no known robot is recognised (a mobile base, a car, an arm, a motor or PX4); give "
            f"--state and --input. Signals that vary: {listed(varying) or 'none'}"
            + "".join(f". {cause}" for cause in list(unread)[:3])
        )
    _choose_markers(proposal, surveys, [n for n in varying if counts[n] == len(surveys)], robot)
    _choose_times(proposal, series)
    proposal.left_out = _left_out(proposal.settings, varying)
    if proposal.left_out:
        proposal.reasons["state.signals"] += (
            f" These vary too, and are left out: {', '.join(proposal.left_out)}."
        )


def _parts(word: str) -> list[str]:
    return re.split(r",(?![^\[\](]*[\])])", word)


def _choose_markers(
    proposal: Proposal,
    surveys: Sequence[Sequence[Series]],
    shared: Sequence[str],
    robot: Robot | None,
) -> None:
    """`shared` are the varying signals that every log has."""
    series = [s for found in surveys for s in found]
    labels = {name: words for s in series for name, words in s.labels.items()}
    labels |= {f"{s.name}.data": [] for s in series if s.type.endswith("/String") and s.count > 1}
    everywhere = set.intersection(*({n for s in found for n in s.signals} for found in surveys))
    when = [text for text in (robot.when if robot else ()) if text.partition(" ")[0] in everywhere]
    when += ["landed == 0"] * ("landed" in everywhere)
    if episode := episode_signal([*shared, *labels]):
        proposal.suggest("split.episode", episode, "Recognised by its name.")
        when += [f"{episode} != none"] * ("sysid" in episode and "none" in labels.get(episode, ()))
    if when:
        proposal.suggest("split.when", when, "Here: only while it is really running.")


def _choose_times(proposal: Proposal, series: Sequence[Series]) -> None:
    first = proposal.settings.state_signals[0]
    topic = first.partition(".")[0].lstrip("/")
    leads = [s for s in series if first in s.signals or (s.name and s.name.endswith(f"/{topic}"))]
    leads = leads or [s for s in series if s.type == TABLE]
    intervals = [usual_interval(s.received) for s in leads if len(s.received) > 1]
    gap = max(0.5, 5 * float(np.median(intervals or [0])))
    proposal.suggest("split.gap", rounded(gap, 2), "Five samples, and at least half a second.")
    if times := sorted({s.time for s in leads if s.time}):
        proposal.reasons["split.gap"] = (
            f"{proposal.reasons.get('split.gap', '')} The time is the column {listed(times)}."
        )


def _left_out(settings: Settings, varying: Sequence[str]) -> list[str]:
    written = (*settings.state_signals, *settings.input_signals, *settings.markers)
    used = {
        without_unit(name).lstrip("/") for signal in written for name in expand_slice(signal, 1000)
    }
    return [name for name in varying if without_unit(name).lstrip("/") not in used]
