"""What the names of signals say about rotations."""

import re
from collections.abc import Sequence

UNIT_TOLERANCE = 0.02  # On a quaternion's length; two decimals, or interpolation, cost that much.

# Spellings of the four components, each with those that would make it part of a longer array.
_COMPONENTS = (
    (("w", "x", "y", "z"), ()),
    (("W", "X", "Y", "Z"), ()),
    (("w", "i", "j", "k"), ()),
    (("real", "i", "j", "k"), ()),
    (("0", "1", "2", "3"), ("4",)),
    (("1", "2", "3", "4"), ("0", "5")),
)
_LETTERED = re.compile(
    r"(.*(?:quat[a-z]*|orientation|rotation|(?<![a-z])q)[._/ ]?)([wxyz])", re.IGNORECASE
)
_ROS_ANGLE = re.compile(r"/[\w/]+\.(.+\.)?(orientation|rotation|quaternion)\.(roll|pitch|yaw)")


def sets_of_four(names: Sequence[str]) -> list[tuple[int, ...]]:
    """The places of names that could be one quaternion, with w or the lowest number first.

    Four joints may be called q0 to q3 too, so only the values can confirm it.
    """
    places = {name: k for k, name in enumerate(names)}
    found: list[tuple[int, ...]] = []
    for name in places:
        for parts, beyond in _COMPONENTS:
            for match in re.finditer(parts[0], name):
                head, tail = name[: match.start()], name[match.end() :]
                four = [places.get(head + part + tail, -1) for part in parts]
                is_longer = any(head + part + tail in places for part in beyond)
                if min(four) >= 0 and not is_longer:
                    found.append(tuple(four))
    return found


def named_components(names: Sequence[str]) -> list[tuple[int, ...]]:
    """The places of names that plainly are components of one quaternion, such as qz and qw."""
    groups: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        if match := _LETTERED.fullmatch(name):
            groups.setdefault(match[1], []).append(k)
    return [tuple(group) for group in groups.values()]


def possible_quaternions(names: Sequence[str]) -> list[tuple[int, ...]]:
    """Each set of four, and the named components of quaternions that are not all there."""
    whole = sets_of_four(names)
    taken = {k for four in whole for k in four}
    return whole + [some for some in named_components(names) if taken.isdisjoint(some)]


def is_quaternion_angle(name: str) -> bool:
    """Whether it is the roll, pitch or yaw of a quaternion in one of ROS's standard messages."""
    return bool(_ROS_ANGLE.fullmatch(name))
