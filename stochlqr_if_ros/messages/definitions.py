"""Message types: from the bag's own definitions, from .msg folders, or the standard ones."""

from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg
from rosbags.typesys import get_typestore as load_typestore
from rosbags.typesys.store import Typestore

from ..errors import LogError, SettingsError
from .decoder import MessageType
from .schema import SEQUENCE, Field, Schema
from .topic import Topic

_IDL_DIVIDER = "=" * 80 + "\nIDL: "
_ALIASES = {"byte": "uint8", "char": "uint8", "octet": "uint8"}
# Bags without definitions come from Humble or earlier.
_STANDARD = (Stores.ROS2_HUMBLE, Stores.LATEST)

standard_types = cache(load_typestore)


def message_type(topic: Topic, msg_paths: Sequence[str] = ()) -> MessageType:
    if topic.encoding not in ("cdr", "ros1"):
        raise LogError(f"{topic.name} is encoded as {topic.encoding}; record it as CDR")
    definitions = definitions_for(topic, msg_paths)
    types = {
        name: {member: _field(node) for member, node in members}
        for name, (_, members) in definitions.items()
    }
    store = cache(lambda: typestore_of(definitions))

    def deserialise(raw: bytes) -> Any:
        read = store().deserialize_cdr if topic.encoding == "cdr" else store().deserialize_ros1
        return read(raw, _full_name(topic.type))

    return MessageType(Schema(_full_name(topic.type), types), deserialise, topic.encoding == "cdr")


def typestore_of(definitions: dict[str, Any]) -> Typestore:
    store = load_typestore(Stores.EMPTY)
    store.register(definitions)
    return store


def definitions_for(topic: Topic, msg_paths: Sequence[str]) -> dict[str, Any]:
    """The parsed definitions of the topic's type and of all that it contains."""
    own = _parsed(topic.definition, _full_name(topic.type))
    files = _msg_files(tuple(msg_paths))
    found: dict[str, Any] = {}
    wanted = [_full_name(topic.type)]
    while wanted:
        if (name := wanted.pop()) in found:
            continue
        found[name] = own.get(name) or _from_files(name, files) or _standard(name)
        if not found[name]:
            raise LogError(
                f"{topic.name} needs the type {name}, which the bag does not define; give the "
                f"folder with its .msg file, as in --set msg_paths=src/{name.split('/')[0]}"
            )
        wanted += [kind for _, node in found[name][1] if "/" in (kind := _field(node).type)]
    return found


def _full_name(name: str) -> str:
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def _field(node: Any) -> Field:
    kind, details = node
    if kind == Nodetype.BASE:
        return Field(_ALIASES.get(details[0], details[0]))
    if kind == Nodetype.NAME:
        return Field(details)
    return Field(_field(details[0]).type, details[1] if kind == Nodetype.ARRAY else SEQUENCE)


@lru_cache(maxsize=256)
def _parsed(definition: str, name: str) -> dict[str, Any]:
    """Empty if there is no usable definition, so that the other places are tried."""
    types: dict[str, Any] = {}
    try:
        if definition.startswith(_IDL_DIVIDER):
            for part in definition.split(_IDL_DIVIDER)[1:]:
                types |= get_types_from_idl(part.partition("\n")[2])
        elif definition.strip():
            types |= get_types_from_msg(definition, name)
    except (TypesysError, AssertionError, RecursionError):
        return {}
    return types


def _standard(name: str) -> Any:
    known = (standard_types(store).fielddefs for store in _STANDARD)
    return next((definitions[name] for definitions in known if name in definitions), None)


@lru_cache(maxsize=8)
def _msg_files(folders: tuple[str, ...]) -> dict[str, list[Path]]:
    files: dict[str, list[Path]] = {}
    for folder in (Path(name).expanduser() for name in folders):
        found = [folder] if folder.is_file() else sorted(folder.rglob("*.msg"))
        if not found:
            raise SettingsError(f"msg_paths lists {folder}, which holds no .msg file; correct it")
        for file in found:
            files.setdefault(file.stem, []).append(file.resolve())
    return files


def _from_files(name: str, files: dict[str, list[Path]]) -> Any:
    """A file in the package's folder, or else the only one of that name for a non-standard type."""
    package, stem = name.split("/")[0], name.split("/")[-1]
    candidates = files.get(stem, [])
    chosen = [file for file in candidates if package in file.parts]
    if not chosen and len(candidates) == 1 and not _standard(name):
        chosen = candidates
    if not chosen:
        return None
    if not (definition := _parsed(chosen[0].read_text(errors="replace") + "\n", name).get(name)):
        raise LogError(f"{chosen[0]} is not a valid message definition; correct it")
    return definition
