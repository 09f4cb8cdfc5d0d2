"""Says so where a warning names a setting that the running node cannot take."""

import re
from collections.abc import Iterable
from dataclasses import replace

from ..errors import listed
from ..findings import Finding
from ..settings import CHANGEABLE, FIELDS
from ..store.definition import DEFINING

_FIXED = [key for key in (*FIELDS, "use_sim_time") if key not in CHANGEABLE]
_IN_WORDS = {"offset": "state.offset", "scale": "state.scale"}
_PLAIN = [key for key in _FIXED if key.isalpha()]  # Settings only after a verb of advice.
_ADVISING = r"\b(?:set|raise|lower|try|use|(?<=offsets )and) (?:the )?"
_NAMED = re.compile(
    rf"(?<![\w./])({'|'.join(re.escape(key) for key in _FIXED if key not in _PLAIN)})\b"
    rf"|{_ADVISING}({'|'.join([*_PLAIN, *_IN_WORDS])})s?\b"
)


def with_restart(text: str) -> str:
    """The text, and then which of the settings in it take a restart."""
    words = (dotted or plain for dotted, plain in _NAMED.findall(text))
    keys = list(dict.fromkeys(_IN_WORDS.get(word, word) for word in words))
    if not keys:
        return text
    anew = ", on a new store if it has one" if set(keys) & set(DEFINING) else ""
    return f"{text} (to change {listed(keys)}, restart the node{anew})"


def for_the_node(found: Iterable[Finding]) -> list[Finding]:
    return [replace(finding, text=with_restart(finding.text)) for finding in found]
