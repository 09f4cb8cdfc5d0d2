"""The .msg grammar of ROS 1 and ROS 2, as far as it shapes a message's bytes."""

import re

from .schema import NUMBERS, SEQUENCE, Field

Members = dict[str, Field]
_TYPE = re.compile(r"([A-Za-z][\w/]*)(?:<=\d+)?(?:\[(<=)?(\d{0,9})\])?")
_NAME = re.compile(r"([A-Za-z_]\w*)\s*(=)?")
_TEXT = ("string", "wstring")
TIMES = {"time": "builtin_interfaces/msg/Time", "duration": "builtin_interfaces/msg/Duration"}


def full_name(name: str) -> str:
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def parse_msg(text: str, name: str, is_ros1: bool) -> Members:
    """Raises ValueError. Constants and default values take no room, and are passed over."""
    members: Members = {}
    for line in re.split(r"[\r\n]", text.replace("\ufeff", "")):
        if not (words := line.partition("#")[0].split(None, 1)):
            continue
        kind, member = _TYPE.fullmatch(words[0]), _NAME.match(words[-1])
        if len(words) < 2 or not kind or not member or (member[1] in members and not member[2]):
            raise ValueError(f"{line.strip()[:60]!r} is no field and no constant")
        if not member[2]:
            count = (
                None if kind[3] is None else SEQUENCE if kind[2] or not kind[3] else int(kind[3])
            )
            members[member[1]] = Field(_resolved(kind[1], name.partition("/")[0], is_ros1), count)
    return members


def _resolved(kind: str, package: str, is_ros1: bool) -> str:
    """A bare name is of the same package, except for ROS 1's Header."""
    builtin = {"byte": "int8" if is_ros1 else "uint8", "char": "uint8", **TIMES}
    if kind in NUMBERS or kind in _TEXT or kind in builtin:
        return builtin.get(kind, kind)
    if kind == "Header" and is_ros1:
        return "std_msgs/msg/Header"
    return full_name(kind if "/" in kind else f"{package}/{kind}")
