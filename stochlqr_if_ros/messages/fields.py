"""Follows a field path through one message: a walked one, or a deserialised object."""

from dataclasses import dataclass
from typing import Any

from ..errors import nearest
from ..settings.signals import FieldPath
from .cdr import Text
from .schema import NAME_FIELDS


@dataclass(frozen=True)
class Missing:
    why: str
    partial: bool = False  # The message is about other joints, which is no fault.


class Lookup:
    """Follows paths through one message, noting which of its text they depended on."""

    def __init__(self, message: Any) -> None:
        self._message = message
        self._names: dict[int, list[str]] = {}
        self.text_read: list[int] = []
        self.joints: dict[int, str] = {}  # The name at each position that was asked for.

    def follow(self, path: FieldPath) -> Any:
        """A number, a `Slot` that holds one, a string, an array, or `Missing`."""
        node, names = self._message, None
        for part in path:
            for name in NAME_FIELDS:
                if isinstance(found := _member(node, name), list | tuple):
                    names = found
            node = _member(node, part.field)
            if part.element is None:
                continue
            index, joints = part.element, self._texts(names)
            if isinstance(index, str):
                if index not in joints:
                    return Missing(f"no message names {index}; {nearest(index, joints)}", True)
                index = joints.index(index)
            if not -len(node) <= index < len(node):
                valid = f"use 0 to {len(node) - 1}" if len(node) else "pick another field"
                return Missing(f"{part.field} has {len(node)} elements; {valid}")
            if isinstance(part.element, int) and len(joints) == len(node):
                self.joints[part.element] = joints[index]
            node = node[index]
        return self._text(node) if isinstance(node, Text) else node

    def _texts(self, names: Any) -> list[str]:
        if not isinstance(names, list | tuple):
            return []
        if id(names) not in self._names:
            self._names[id(names)] = [self._text(name) for name in names]
        return self._names[id(names)]

    def _text(self, node: Any) -> str:
        if isinstance(node, Text):
            self.text_read += node.span
            return node.value
        return str(node)


def _member(node: Any, name: str) -> Any:
    return node.get(name) if isinstance(node, dict) else getattr(node, name, None)
