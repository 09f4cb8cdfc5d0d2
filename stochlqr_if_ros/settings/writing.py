"""Writes settings as a commented parameter file, in the strict form that ROS's own parser needs."""

import json
import math
import textwrap
from collections.abc import Mapping
from typing import Any

from ..errors import printable
from .table import FIELDS, Settings

_WIDTH = 90


def config_text(settings: Settings, reasons: Mapping[str, str]) -> str:
    """The settings named in `reasons`, each under its description and why it has this value."""
    lines = [
        "# For `stochlqr_if replay --config` and for influence_node.",
        "/**:",
        "  ros__parameters:",
    ]
    sections: dict[str, list[str]] = {}
    for key in FIELDS:
        if key in reasons and settings.value(key) != ():
            sections.setdefault(key.partition(".")[0], []).append(key)
    for section, keys in sections.items():
        indent = " " * (6 if "." in keys[0] else 4)
        if "." in keys[0]:
            lines.append(f"    {section}:")
        for key in keys:
            comment = printable(f"{FIELDS[key].metadata['help']} {reasons[key]}")
            lines += (
                f"{indent}# {line}"
                for line in textwrap.wrap(
                    comment, _WIDTH, break_long_words=False, break_on_hyphens=False
                )
            )
            lines.append(_entry(indent, key.rpartition(".")[2], settings.value(key)))
    return "\n".join(lines) + "\n"


def _entry(indent: str, name: str, value: Any) -> str:
    if not isinstance(value, tuple):
        return f"{indent}{name}: {_scalar(value)}"
    if isinstance(value[0], str):
        return "\n".join([f"{indent}{name}:", *(f"{indent}  - {_scalar(item)}" for item in value)])
    items = ", ".join(map(_scalar, value))
    return f"{indent}{name}: {items if len(value) == 1 else f'[{items}]'}"


def _scalar(value: Any) -> str:
    if value in (math.inf, -math.inf):
        return str(value).replace("inf", ".inf")
    text = json.dumps(value, ensure_ascii=False)
    text = "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)  # As YAML asks.
    # YAML reads 1e-06 as text, and ROS refuses lists that mix types.
    return text.replace("e", ".0e") if isinstance(value, float) and "." not in text else text
