"""Settings from a ROS 2 parameter file and from KEY=VALUE overrides.

Scalars are read as text and converted by the setting that they belong to, so `1e-3` is a number,
`2` serves for 2.0, and a column called `y` or `no` stays a name.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import SettingsError
from ..findings import Finding
from ..text import encoding_of
from .blocks import blocks_of, flattened, our_values, values_for
from .plain_yaml import parse_yaml
from .table import FIELDS, Settings

MAX_BYTES = 2_000_000


def load_settings(path: str | None, overrides: Sequence[str] = ()) -> Settings:
    """Each value is checked alone; `Settings.checked` does the rest."""
    return Settings().changed(load_values(path, overrides))


def load_values(
    path: str | None, overrides: Sequence[str] = (), notes: list[Finding] | None = None
) -> dict[str, Any]:
    values = read_config(path, None, notes) if path else {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise SettingsError(f"--set {override} has no value; write KEY=VALUE, as in ridge=1e-6")
        values.update(flattened({key.strip(): parse_yaml(text, f"--set {key}")}))
    return our_values(values)


def read_config(
    path: str, node: str | None, notes: list[Finding] | None = None, has_signals: bool = False
) -> dict[str, Any]:
    """The values for a node, or for the replayer, by dotted key. `notes` is added to."""
    return values_for(read_blocks(path), node, path, [] if notes is None else notes, has_signals)


def read_blocks(path: str) -> dict[str, dict[str, Any]]:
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
    return blocks_of(tree, path)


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
    values = values_for(blocks_of(tree, "the config"), None, "the config", [])
    return our_values({keys.get(name, name): value for name, value in values.items()})
