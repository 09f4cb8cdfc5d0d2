"""Message types: from the bag's own definitions, from .msg folders, or the standard ones."""

import math
import re
from collections.abc import Sequence
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from ..errors import LogError, SettingsError
from .decoder import MessageType
from .idl import IdlParser
from .msg import TIMES, Members, full_name, parse_msg
from .schema import NUMBERS, SEQUENCE, Field, Schema
from .topic import Topic

_SECTION = re.compile(r"^={3,}[ \t\r]*\n[ \t]*(MSG|IDL):[ \t]*(\S+)[^\n]*$", re.MULTILINE)
_LEAVES = {*NUMBERS, "string", "wstring"}
_MOST_FIELDS, _MOST_LEVELS = 100_000, 40  # Of a type, with all that it contains.
_ROS1_TIMES = {
    name: {"sec": Field(kind), "nanosec": Field(kind)}
    for name, kind in zip(TIMES.values(), ("uint32", "int32"), strict=True)
}

Types = dict[str, Members]


def message_type(topic: Topic, msg_paths: Sequence[str] = ()) -> MessageType:
    if topic.encoding not in ("cdr", "ros1"):
        raise LogError(f"{topic.name} is encoded as {topic.encoding}; record it as CDR")
    root, is_ros1 = full_name(topic.type), topic.encoding == "ros1"
    own, fault = _parsed(topic.definition, root, is_ros1)
    files = _msg_files(tuple(msg_paths))
    types: Types = {}
    sizes: dict[str, int] = {}

    def known(name: str) -> Members | None:
        choices = (
            partial(own.get, name),
            partial(_from_files, name, files, is_ros1),
            partial(_standard, name, is_ros1),
        )
        return next((found for choice in choices if (found := choice()) is not None), None)

    def add(name: str, depth: int) -> int:
        if name in _LEAVES or name in sizes:
            return sizes.get(name, 1)
        members = known(name)
        if members is None and name.endswith("/Header"):  # Older ROS 2 let it stand bare too.
            members = known("std_msgs/msg/Header")
        if members is None:
            raise LogError(
                f"{topic.name} needs the type {name}, which the bag does not define{fault}; give "
                f"the folder with its .msg file, as in --set msg_paths=src/{name.split('/')[0]}"
            )
        types[name] = members
        if depth < _MOST_LEVELS:
            sizes[name] = 1 + sum(add(member.type, depth + 1) for member in members.values())
        if sizes.get(name, math.inf) > _MOST_FIELDS:
            raise LogError(
                f"the type {name} of {topic.name} contains itself, or is too large; pick another "
                f"topic"
            )
        return sizes[name]

    add(root, 0)
    return MessageType(Schema(root, types), is_ros1=is_ros1)


@lru_cache(maxsize=256)
def _parsed(definition: str, root: str, is_ros1: bool) -> tuple[Types, str]:
    """The types that a bag defines, and what is wrong with any that it fails to."""
    first, *rest = _SECTION.split(definition)
    sections = list(zip(rest[::3], rest[1::3], rest[2::3], strict=True))
    if first.strip() or (
        sections[:1] and sections[0][0] == "MSG" and full_name(sections[0][1]) != root
    ):
        is_idl = re.search(r"^\s*module\s+\w+\s*\{", first, re.MULTILINE)
        sections.insert(0, ("IDL" if is_idl else "MSG", root, first))
    types: Types = dict(_ROS1_TIMES) if is_ros1 else {}
    idl, fault = IdlParser(), ""
    for language, name, text in sections:
        before = dict(idl.types)
        try:
            if language == "IDL":
                idl.parse(text)
            else:
                types.setdefault(full_name(name), parse_msg(text, full_name(name), is_ros1))
        except ValueError as error:
            idl.types, fault = before, f" readably ({error})"
    return idl.types | types, fault


@cache
def standard_types(store: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores[store])


def _standard(name: str, is_ros1: bool) -> Members | None:
    """ROS 2 bags without definitions come from Humble or earlier."""
    for store in ("ROS1_NOETIC",) if is_ros1 else ("ROS2_HUMBLE", "LATEST"):
        if found := standard_types(store).fielddefs.get(name):
            return {member: _field(node) for member, node in found[1]}
    return None


def _field(node: Any) -> Field:
    kind, details = node
    if kind.name == "BASE":
        return Field("uint8" if details[0] in ("byte", "char", "octet") else details[0])
    if kind.name == "NAME":
        return Field(details)
    return Field(_field(details[0]).type, details[1] if kind.name == "ARRAY" else SEQUENCE)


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


def _from_files(name: str, files: dict[str, list[Path]], is_ros1: bool) -> Members | None:
    """A file in the package's folder, or else the only one of that name for a non-standard type."""
    package, stem = name.split("/")[0], name.split("/")[-1]
    candidates = files.get(stem, [])
    chosen = [file for file in candidates if package in file.parts]
    if not chosen and len(candidates) == 1 and _standard(name, is_ros1) is None:
        chosen = candidates
    if not chosen:
        return None
    try:
        return parse_msg(chosen[0].read_text(errors="replace"), name, is_ros1)
    except ValueError as error:
        raise LogError(
            f"{chosen[0]} is not a valid message definition ({error}); correct it"
        ) from None
