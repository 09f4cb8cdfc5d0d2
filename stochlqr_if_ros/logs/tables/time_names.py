"""What a column's name says of time: whether it is one, whose it is, and its unit."""

import re
from functools import lru_cache

from .names import simplified

_SHORT_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uµμ]s|usecs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanosecs?|nanoseconds?",
}
# These have other meanings too, so they count only after a word for time.
_LONG_UNITS = {"min": "mins?|minutes?", "h": "h|hrs?|hours?", "days": "days?"}
_UNIT_WORDS = _SHORT_UNITS | _LONG_UNITS
_SHORT = "|".join(_SHORT_UNITS.values())
_SHORT_UNIT = rf"([._/]*[(\[]?({_SHORT})[)\]]?)?"
_UNIT = rf"([._/]*[(\[]?({'|'.join(_UNIT_WORDS.values())})[)\]]?)?"
# Without a unit, temps are as likely temperatures.
_FOREIGN = r"tempo|tiempo|temps(?=[_(\[/])|zeit|tijd|czas|время|时间|時間|시간"
_TIME = f"time_?stamp|time|stamp|{_FOREIGN}"
_AFTER_OWNER = rf"{_TIME}|elapsed|epoch|ts|date|date_?num"
# The likeliest first.
_NAMES = [
    re.compile(rf"(field\.)?header[._]stamp{_UNIT}"),
    re.compile(rf"_*(time|time_?stamp|stamp|date_?time|tout){_UNIT}|_*t{_SHORT_UNIT}"),
    re.compile(rf"(.*[._/])?({_AFTER_OWNER}){_UNIT}|.*[./](t|tout){_SHORT_UNIT}"),
    re.compile(rf"[._/]*[(\[]?({_SHORT})[)\]]?"),
]
HEADER, USUAL, WEAK = 0, 1, len(_NAMES)
# As t_imu, imu_t, time2, loop_ms, or an index that pandas saved without a name.
_HINT = re.compile(
    rf"(.*[._/])?(t|{_TIME})([._]?\d+|[_(\[/].+)?|.*[_(\[]({_SHORT})[)\]]?|temps"
    "|_index_level_0_"
)
_PER_SECOND = re.compile(r".*_(m|mm|cm|rad|deg|rev|per)_(s|sec)")
_OWNED = re.compile(
    rf"(?P<before>.*?[._/])??(header[._/])?(t|tout|{_AFTER_OWNER})(_?[(\[]?({_SHORT})[)\]]?)?"
    rf"(?P<after>\d+|_.+?)??([._/]+[(\[]?({_SHORT})[)\]]?)?"
)


def words_of(name: str) -> str:
    """In small letters, with simTime as sim_time."""
    return simplified(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name[-200:]))


@lru_cache(maxsize=4096)
def name_rank(name: str) -> int | None:
    """How surely the name is a time's, from HEADER to WEAK; None if it is no usual name of one."""
    if re.fullmatch(r"(.*[./])?T", name.strip()):  # As often a temperature.
        return WEAK
    plain = words_of(name)
    return next((rank for rank, pattern in enumerate(_NAMES) if pattern.fullmatch(plain)), None)


def hints_at_time(name: str) -> bool:
    """Whether the column may be a time, if its values bear that out."""
    plain = words_of(name)
    return bool(_HINT.fullmatch(plain)) and not _PER_SECOND.fullmatch(plain)


def unit_in(text: str) -> str:
    """The unit that a name ends in, or that a row of units gives; empty if there is none."""
    plain = words_of(text)
    for unit, words in _UNIT_WORDS.items():
        if re.search(rf"(^|[_(\[/.])({words})[)\]]?$", plain):
            return unit
    # Without a separator, a last s is as likely a plural.
    glued = re.search(r"(time|stamp)([mun]s)$", plain)
    return glued[2] if glued else ""


def struct_of(clock: str) -> str:
    """How the names in a clock's struct begin: odom. for odom.header.stamp.sec."""
    return re.sub(r"(header[./])?(stamp[./])?[^./]*$", "", words_of(clock), count=1)


def owner_of(clock: str) -> tuple[str, str]:
    """How the names of a clock's own signals begin and end: enc_ for enc_time, or 2 for t2."""
    found = _OWNED.fullmatch(words_of(clock))
    return (found["before"] or "", found["after"] or "") if found else ("", "")
