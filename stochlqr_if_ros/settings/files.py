"""Settings from a ROS 2 parameter file and from KEY=VALUE overrides.

Scalars are read as text and converted by the setting that they belong to, so `1e-3` is a number,
`2` serves for 2.0, and a column called `y` or `no` stays a name.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import SettingsError, listed
from ..text import encoding_of
from .plain_yaml import parse_yaml
from .table import FIELDS, Settings

MAX_BYTES = 2_000_000
_PARAMETERS = "ros__parameters"
_SECTIONS = {key.split(".")[0] for key in FIELDS}
_OWNED_BY_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")


def load_settings(path: str | None, overrides: Sequence[str] = ()) -> Settings:
    """Each value is checked alone; `Settings.checked` does the rest."""
    return Settings().changed(load_values(path, overrides))


def load_values(path: str | None, overrides: Sequence[str] = ()) -> dict[str, Any]:
    values = read_config(path) if path else {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise SettingsError(f"--set {override} has no value; write KEY=VALUE, as in ridge=1e-6")
        values.update(_flattened({key.strip(): parse_yaml(text, f"--set {key}")}))
    return our_values(values)


def read_config(path: str, node: str = "/influence_node") -> dict[str, Any]:
    """The file's values by dotted key. Node names matter only where several have settings."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise SettingsError(f"cannot read the config {path}: {cause}") from None
    if len(data) > MAX_BYTES:
        raise SettingsError(f"{path} is over the limit of {MAX_BYTES} bytes; is it a config?")
    tree = parse_yaml(data.decode(encoding_of(data), "replace"), path)
    if not isinstance(tree, dict):
        raise SettingsError(f"{path} holds no settings; `stochlqr_if init LOG` writes a config")
    return _values_in(tree, node, path)


def _values_in(tree: dict[str, Any], node: str, path: str) -> dict[str, Any]:
    blocks = dict(_node_blocks(tree, "", path)) if _has_parameters(tree) else {"/**": tree}
    values: dict[str, Any] = {}
    for name in _our_nodes(blocks, node, path):
        values.update(_flattened(blocks[name]))
    return values


def our_values(values: dict[str, Any]) -> dict[str, Any]:
    """Without the parameters that ROS gives every node."""
    return {key: item for key, item in values.items() if key.split(".")[0] not in _OWNED_BY_ROS}


def _has_parameters(tree: Any) -> bool:
    return isinstance(tree, dict) and (
        _PARAMETERS in tree or any(map(_has_parameters, tree.values()))
    )


def _node_blocks(tree: dict[str, Any], name: str, path: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if key == _PARAMETERS and isinstance(value, dict):
            yield name or "/**", value
        elif _has_parameters(value):
            yield from _node_blocks(value, f"{name}/{key.strip('/')}", path)
        elif key == _PARAMETERS or key.split(".")[0] in _SECTIONS or name:
            raise SettingsError(
                f"{path}: {key} is out of place; indent settings under {_PARAMETERS}"
            )


def _our_nodes(blocks: dict[str, Any], node: str, path: str) -> list[str]:
    """The wildcard block, then the one for this node or else the only one that lists signals."""
    shared = [name for name in blocks if name in ("/**", "/*")]
    others = [name for name in blocks if name not in shared]
    for chosen in (
        [name for name in others if name == node],
        [name for name in others if name.rsplit("/", 1)[-1] == node.rsplit("/", 1)[-1]],
        [name for name in others if "state.signals" in dict(_flattened(blocks[name]))],
        [
            name
            for name in others
            if set(dict(_flattened(blocks[name]))) <= {*FIELDS, *_OWNED_BY_ROS}
        ],
        [] if shared else others,
    ):
        if len(chosen) > 1:
            raise SettingsError(f"{path} configures several nodes ({listed(chosen)}); keep one")
        if chosen:
            return shared + chosen
    return shared


def _flattened(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    seen = set()
    for name, value in tree.items():
        key = prefix + name
        if value is None and key in _SECTIONS and key not in FIELDS:
            continue
        nested = isinstance(value, dict) and key not in FIELDS
        for pair in _flattened(value, f"{key}.") if nested else [(key, value)]:
            if pair[0] in seen:
                raise SettingsError(f"{pair[0]} is set twice, nested and dotted; keep one")
            seen.add(pair[0])
            yield pair


def python_values(given: Mapping[str, Any]) -> dict[str, Any]:
    """By dotted key, from nested mappings or keyword arguments, with arrays and paths made
    plain."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return value.tolist() if hasattr(value, "tolist") else value

    keys, tree = {entry.name: key for key, entry in FIELDS.items()}, plain(given)
    values = _values_in(tree, "/influence_node", "the config")
    return our_values({keys.get(name, name): value for name, value in values.items()})
