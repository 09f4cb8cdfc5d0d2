"""LeRobot's layout: Parquet files under data/, and what describes them under meta/."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

_DEEPEST = 4  # Folders from a file up to its data set: data/chunk-000/, with room to spare.
_MOST_BYTES = 16 << 20


def _info(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, RecursionError):
        if (path := folder / "meta" / "info.json").is_file():
            with path.open("rb") as file:
                info = json.loads(file.read(_MOST_BYTES))
            return info if isinstance(info, dict) and "codebase_version" in info else None
    return None


def is_data_set(folder: Path) -> bool:
    return _info(folder) is not None and (folder / "data").is_dir()


def joint_names(file: Path) -> dict[str, list[str]] | None:
    """What the elements of each array are called; None if the file is in no data set."""
    for folder in file.parents[:_DEEPEST]:
        if file.is_relative_to(folder / "data") and (info := _info(folder)) is not None:
            features = info.get("features")
            described = features.items() if isinstance(features, dict) else ()
            return {
                key: _names(own.get("names")) for key, own in described if isinstance(own, dict)
            }
    return None


def _names(names: Any, depth: int = 3) -> list[str]:
    """From a list, from lists by group as in {"motors": [...]}, or from {name: index}."""
    if isinstance(names, dict) and all(isinstance(index, int) for index in names.values()):
        return sorted(names, key=names.__getitem__)
    if isinstance(names, dict | list) and depth:
        parts = names.values() if isinstance(names, dict) else names
        return [name for part in parts for name in _names(part, depth - 1)]
    return [names] if isinstance(names, str) else []
