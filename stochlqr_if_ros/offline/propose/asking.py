"""Shows the roles that `init` gave the signals, and takes the user's corrections."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import TextIO

from ...errors import SignalError, printable
from ...report.columns import columns
from .roles import Roles

_SPARE_ROWS = 12  # Signals without a role that are shown unasked.
_HELP = (
    "Correct it with `state 1 3-5`, `input 2` or `drop 4`; `all` lists every signal; Enter accepts."
)
_VERBS = "state", "input", "drop"


def ask_roles(roles: Roles, varying: Sequence[str], answers: TextIO, screen: TextIO) -> Roles:
    """Until there are states and inputs, and the user accepts them."""
    likely = filter(None, chain(*zip_longest(roles.likely_inputs, roles.likely_states)))
    chosen = [*roles.states, *roles.inputs]
    signals = list(dict.fromkeys([*chosen, *roles.reasons, *likely, *varying]))
    shown, is_stale = len(chosen) + _SPARE_ROWS, True
    while True:
        if is_stale:
            print(_table(roles, signals, shown), _HELP, sep="\n", file=screen)
        print("> ", end="", file=screen, flush=True)
        line, is_stale = answers.readline(), False
        if not line:
            raise SignalError(
                "--ask got no answer; run it in a terminal, or give --state and --input"
            )
        if not line.strip() and roles.is_whole:
            return roles
        if not line.strip():
            print("It needs at least one state and one input.", file=screen)
        elif line.strip().lower() == "all":
            shown, is_stale = len(signals), True
        else:
            try:
                roles, is_stale = _corrected(roles, signals, line), True
            except ValueError as error:
                print(printable(f"{error}. {_HELP}"), file=screen)


def _table(roles: Roles, signals: Sequence[str], shown: int) -> str:
    role = dict.fromkeys(roles.states, "state") | dict.fromkeys(roles.inputs, "input")
    rows = [
        (k + 1, name, role.get(name, "-"), roles.reasons.get(name, ""))
        for k, name in enumerate(signals)
        if k < shown or name in role
    ]
    text = columns([("#", "signal", "role", ""), *rows], (1, 2, 3))
    return f"{text}\nand {len(signals) - len(rows)} more" if len(rows) < len(signals) else text


def _corrected(roles: Roles, signals: Sequence[str], line: str) -> Roles:
    """A line holds any number of verbs, each before its rows. Raises ValueError on any other."""
    changes: dict[str, str] = {}
    verb = ""
    for word in re.findall(r"[^\s,;]+", line.lower()):
        if rows := re.fullmatch(r"([0-9]{1,6})(?:-([0-9]{1,6}))?", word):
            first, last = int(rows[1]), int(rows[2] or rows[1])
            if not verb:
                raise ValueError(f"Say what {word} is")
            if not 1 <= first <= last <= len(signals):
                raise ValueError(f"The rows are 1 to {len(signals)}, not {word}")
            changes |= dict.fromkeys(signals[first - 1 : last], verb)
        elif not (verb := next((v for v in _VERBS if f"{v}s".startswith(word)), "")):
            raise ValueError(f"{word} is not understood")
    if not changes:
        raise ValueError("No row is named")
    role = dict.fromkeys(roles.states, "state") | dict.fromkeys(roles.inputs, "input") | changes
    return replace(
        roles,
        states=[name for name in role if role[name] == "state"],
        inputs=[name for name in role if role[name] == "input"],
        reasons={name: why for name, why in roles.reasons.items() if name not in changes},
    )
