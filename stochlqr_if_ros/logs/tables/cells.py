"""Numbers and times in the cells of a CSV file."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from ...core.arrays import Floats

_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "on": 1.0, "off": 0.0}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACING = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}\b)")
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # Spreadsheets' ways to show a negative.
_DATE = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[Tt /_]+)?(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?"
    r"\s*(?:Z|z|UTC|([+-])(\d\d):?(\d\d)?)?"
)
_LATEST = 4e18


def grouping_mark(cells: Sequence[str]) -> str:
    """What separates thousands in a column: whichever mark its decimals do not use, if known."""
    for decimal, grouping in (".,", ",."):
        pattern = re.compile(rf"[^a-df-z]*\{decimal}\d+(e.*)?", re.IGNORECASE)
        if any(pattern.fullmatch(c) and not _GROUPED[decimal].fullmatch(c) for c in cells):
            return grouping
    return ""


def plain_number(cell: str, grouping: str = "") -> str:
    """The cell as Python would write the number."""
    text = _SPACING.sub("", unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-"))
    if negative := _ACCOUNTING.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if "," in text and "." in text:
        text = text.replace("," if text.rfind(",") < text.rfind(".") else ".", "")
    for mark in ".,":
        if (mark == grouping or text.count(mark) > 1) and _GROUPED[mark].fullmatch(text):
            text = text.replace(mark, "")
    return text.replace(",", ".")


def number(cell: str, grouping: str = "") -> float | None:
    try:
        return float(plain_number(cell, grouping))
    except ValueError:
        return _WORDS.get(cell.strip().lower())


def numbers(cells: Sequence[str], grouping: str) -> Floats:
    """NaN where a cell holds no number."""
    if grouping != ".":
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))
    return np.array([number(cell, grouping) for cell in cells], dtype=float)


def date(cell: str) -> int | None:
    """Nanoseconds from an ISO 8601 date and time, or a time of day. UTC unless it says."""
    if not (match := _DATE.fullmatch(cell.strip())):
        return None
    year, month, day, hour, minute, second, fraction, sign, zone_hours, zone_minutes = (
        match.groups()
    )
    try:
        midnight = datetime(int(year or 1970), int(month or 1), int(day or 1))
    except ValueError:
        return None
    seconds = (midnight - datetime(1970, 1, 1)) // timedelta(seconds=1)
    seconds += 3600 * int(hour) + 60 * int(minute) + int(second)
    if sign:
        seconds -= int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    time = seconds * 10**9 + int((fraction or "").ljust(9, "0")[:9])
    return time if abs(time) < _LATEST else None


def time_of(cell: str, unit: int, grouping: str) -> int | None:
    """Nanoseconds, read as decimal digits: a double would round a date to 200 ns."""
    if ":" in cell:
        return date(cell)
    text = (
        cell
        if grouping != "." and cell.replace(".", "", 1).isdigit()
        else plain_number(cell, grouping)
    )
    try:
        if math.fabs(float(text)) * unit < _LATEST:
            return round(Decimal(text) * unit)
    except (ValueError, ArithmeticError):
        pass
    return None
