"""Which blocks of a parameter file apply to a node: those that ROS would apply, in its order."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from .. import findings
from ..errors import SettingsError, listed
from ..findings import Finding
from . import FIELDS

PARAMETERS = "ros__parameters"
DEFAULT_NODE = "/influence_node"
_SECTIONS = {key.split(".")[0] for key in FIELDS}
_NOT_SETTINGS = ("use_sim_time", "qos_overrides", "start_type_description_service", "config")
_TYPO = 0.75  # How like a setting's name an unknown one must be, to be refused as a slip.

Values = dict[str, Any]


def our_values(values: Mapping[str, Any]) -> Values:
    """Without the parameters that ROS gives every node, or that `ros2 param dump` adds."""
    return {key: item for key, item in values.items() if key.split(".")[0] not in _NOT_SETTINGS}


def has_parameters(tree: Any) -> bool:
    return isinstance(tree, dict) and (
        PARAMETERS in tree or any(map(has_parameters, tree.values()))
    )


def blocks_of(tree: Values, origin: str) -> dict[str, Values]:
    """By node name. A name that comes twice keeps its first place, as in ROS."""
    blocks: dict[str, Values] = {}
    for name, values in _named(tree, "", origin) if has_parameters(tree) else [("", tree)]:
        blocks.setdefault(name, {}).update(flattened(values))
    return blocks


def _named(tree: Values, name: str, origin: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if key == PARAMETERS and isinstance(value, dict):
            yield name or "/**", value
        elif has_parameters(value):
            yield from _named(value, f"{name}/{key.strip('/')}", origin)
        elif key == PARAMETERS or key.split(".")[0] in _SECTIONS or name:
            raise SettingsError(
                f"{origin}: {key} is out of place; indent settings under {PARAMETERS}"
            )


def applies(name: str, node: str) -> bool:
    """`*` stands for one part of a name, and `**` for any number. A bare file applies to all."""
    wanted = node.strip("/").split("/")
    reached = {0}
    for part in name.strip("/").split("/"):
        if part == "**":
            reached = set(range(min(reached, default=len(wanted) + 1), len(wanted) + 1))
        else:
            reached = {k + 1 for k in reached if k < len(wanted) and part in ("*", wanted[k])}
    return not name or len(wanted) in reached


def foreign_keys(blocks: Mapping[str, Values]) -> list[str]:
    """Parameters for other nodes, in a block that is shared with them."""
    shared = (
        key for name, values in blocks.items() if name.endswith("*") for key in our_values(values)
    )
    return [
        key
        for key in dict.fromkeys(shared)
        if key.split(".")[0] not in _SECTIONS and not get_close_matches(key[:80], FIELDS, 1, _TYPO)
    ]


def values_for(
    blocks: Mapping[str, Values],
    node: str | None,
    origin: str,
    notes: list[Finding],
    has_signals: bool = False,
) -> Values:
    """`node` is None for the replayer. Only if these blocks and the caller list no signals, which
    ROS would answer with defaults, is the one block that does taken instead."""
    chosen = [name for name in blocks if applies(name, node or DEFAULT_NODE)]
    ours = [
        name for name, values in blocks.items() if name not in chosen and set(values) & set(FIELDS)
    ]
    has_signals |= any("state.signals" in blocks[name] for name in chosen)
    if not has_signals and (other := _stand_in(blocks, ours, node or DEFAULT_NODE, origin)):
        chosen.append(other)
        notes += [findings.CONFIG_OF_OTHER_NODE(file=origin, block=other, node=node)] * bool(node)
    elif node is None and (
        unused := [name for name in ours if set(our_values(blocks[name])) <= set(FIELDS)]
    ):
        notes.append(findings.UNUSED_BLOCKS(file=origin, blocks=listed(unused, 3)))
    foreign = foreign_keys({name: blocks[name] for name in chosen})
    notes += [findings.FOREIGN_PARAMETERS(file=origin, names=listed(foreign))] * bool(foreign)
    return {
        key: value for name in chosen for key, value in blocks[name].items() if key not in foreign
    }


def _stand_in(blocks: Mapping[str, Values], names: Sequence[str], node: str, origin: str) -> str:
    for found in (
        [name for name in names if name.rsplit("/", 1)[-1] == node.rsplit("/", 1)[-1]],
        [name for name in names if "state.signals" in blocks[name]],
        [
            name
            for name in names
            if set(our_values(blocks[name])) <= set(FIELDS) or len(blocks) == 1
        ],
    ):
        if len(found) > 1:
            raise SettingsError(
                f"{origin} configures several nodes ({listed(found)}), none of them {node}; keep "
                f"one"
            )
        if found:
            return found[0]
    return ""


def flattened(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    seen: set[str] = set()
    for name, value in tree.items():
        key = prefix + name
        if value is None and key in _SECTIONS and key not in FIELDS:
            continue
        nested = isinstance(value, dict) and key not in FIELDS
        for pair in flattened(value, f"{key}.") if nested else [(key, value)]:
            if pair[0] in seen:
                raise SettingsError(f"{pair[0]} is set twice, nested and dotted; keep one")
            seen.add(pair[0])
            yield pair
