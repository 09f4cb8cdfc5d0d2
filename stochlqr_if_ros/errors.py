"""Expected failures. Each message is one line with the cause and the remedy."""

from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher

from .findings import Finding


class Error(Exception):
    """Base of every failure that bad input can cause."""

    def __init__(self, *arguments: object) -> None:
        """One that is reported as a warning too is raised with its finding."""
        first = arguments[0] if arguments else None
        self.finding = first if isinstance(first, Finding) else None
        super().__init__(*((self.finding.text,) if self.finding else arguments))


class SettingsError(Error):
    """A setting or an argument has a wrong name, type, shape or value."""


class DataError(Error):
    """The trajectories cannot be used, or no model can be fitted to them."""


class NotStabilizableError(Error):
    """The fitted model has no stabilising solution of the Riccati equation."""


class SignalError(Error):
    """A signal names a topic, field, element or column that is not there."""


class LogError(Error):
    """A log cannot be read or written."""


class StoreError(Error):
    """A store cannot be read or written, or holds other signals."""


def nearest(wanted: str, choices: Iterable[str], count: int = 5) -> str:
    """The valid choices most like `wanted`, as a phrase for an error message."""
    target = wanted.casefold()[:200]
    ranked = sorted(
        dict.fromkeys(choices),
        key=lambda choice: -SequenceMatcher(None, target, choice.casefold()[:200]).ratio(),
    )
    return f"nearest: {', '.join(ranked[:count])}" if ranked else "there are none"


def listed(items: Iterable[object], count: int = 6) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - count} more" if len(names) > count else ""
    return ", ".join(names[:count]) + more


def rounded_text(value: float, digits: int = 3) -> str:
    """To so many significant digits, with no exponent below a million: 2700, not 2.7e+03."""
    return f"{float(f'{value:.{digits}g}'):g}"


def first_failure(failures: Mapping[str, str]) -> str:
    """The first of some logs that failed, with its cause."""
    name, cause = next(iter(failures.items()))
    return f"{name}: {cause}"


def printable(text: object) -> str:
    """One line without control characters, so that a log's text cannot drive a terminal."""
    if (line := str(text)).isprintable():
        return line
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in line)
