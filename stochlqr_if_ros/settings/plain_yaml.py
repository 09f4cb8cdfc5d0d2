"""YAML as dictionaries, lists and text, within limits on its size."""

import re
from typing import Any

import yaml

from ..errors import SettingsError

_MAX_ITEMS = 200_000
_MAX_DEPTH = 20
# YAML forbids brackets in a bare item of a [list], yet signals are naturally written so.
_BARE_SIGNAL = re.compile(r"(?<=[\[,])(\s*)((?:[\w/~.-]+\[[\w/:. -]*\])+[\w.]*)(?=\s*[,\]])")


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
        if (
            name in own
            and not depth
            and all(isinstance(v, dict) and "ros__parameters" in v for v in (own[name], value))
        ):
            both = [block["ros__parameters"] for block in (own[name], value)]  # ROS joins them.
            value = {"ros__parameters": _joined(*both)}
        elif name in own:
            line = key.start_mark.line + 1
            raise SettingsError(f"{origin}: {name} appears again at line {line}; keep one")
        if name == "<<" and isinstance(value, dict):
            merged.update(value)
        else:
            own[name] = value
    return merged | own


def _joined(first: Any, second: Any) -> Any:
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return second
    return first | {key: _joined(first.get(key), value) for key, value in second.items()}
