"""Settings from a ROS 2 parameter file and from KEY=VALUE overrides.

Scalars are read as text and converted by the setting that they belong to, so `1e-3` is a number,
`2` serves for 2.0, and a column called `y` or `no` stays a name.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from .errors import SettingsError, listed
from .settings import FIELDS, Settings
from .text import encoding_of

MAX_BYTES = 2_000_000
_MAX_ITEMS = 200_000
_MAX_DEPTH = 20
_PARAMETERS = "ros__parameters"
_SECTIONS = {key.split(".")[0] for key in FIELDS}
_OWNED_BY_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")
# YAML forbids brackets in a bare item of a [list], yet signals are naturally written so.
_BARE_SIGNAL = re.compile(r"(?<=[\[,])(\s*)((?:[\w/~.-]+\[[\w/:. -]*\])+[\w.]*)(?=\s*[,\]])")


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


def parse_yaml(text: str, origin: str) -> Any:
    """Dictionaries, lists, strings and None."""
    for attempt in (text, _BARE_SIGNAL.sub(r'\1"\2"', text) if len(text) < 100_000 else text):
        try:
            return _plain(_document(attempt), origin, [_MAX_ITEMS], 0)
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            place = f" at line {mark.line + 1}" if mark else ""
            cause = getattr(error, "problem", None) or getattr(error, "reason", "")
        except RecursionError:
            place, cause = "", "it is nested too deeply"
    raise SettingsError(f"{origin} is not valid YAML{place}: {cause}; check quotes and indentation")


def _document(text: str) -> Any:
    if re.search(r"(?:[\[{]\s*){50}", text):  # Parsing such nesting takes quadratic time.
        raise RecursionError
    documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node.value != ""]
    if len(documents) > 1:
        raise yaml.MarkedYAMLError(problem="it holds several documents")
    return documents[0] if documents else None


def _plain(node: Any, origin: str, budget: list[int], depth: int) -> Any:
    budget[0] -= 1
    if budget[0] < 0 or depth > _MAX_DEPTH:  # Aliases can make a small file enormous.
        raise SettingsError(f"{origin} has over {_MAX_ITEMS} items or {_MAX_DEPTH} levels; trim it")
    if node is None or node.tag.endswith(":null"):
        return None
    if isinstance(node, yaml.ScalarNode):
        return node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, origin, budget, depth + 1) for item in node.value]
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, item in node.value:
        name, value = str(key.value).strip(), _plain(item, origin, budget, depth + 1)
        if name in own:
            line = key.start_mark.line + 1
            raise SettingsError(f"{origin}: {name} appears again at line {line}; keep one")
        if name == "<<" and isinstance(value, dict):
            merged.update(value)
        else:
            own[name] = value
    return merged | own
