"""Message types from the interface packages that are installed."""

from importlib import import_module
from typing import Any

from rclpy.serialization import deserialize_message
from rosidl_parser import definition as idl

from ..errors import SignalError
from ..messages.decoder import MessageType
from ..messages.schema import SEQUENCE, Field, Schema

_NAMES = {
    "boolean": "bool",
    "octet": "uint8",
    "char": "uint8",
    "float": "float32",
    "double": "float64",
}


def message_class(name: str) -> Any:
    module, _, member = name.replace("/", ".").rpartition(".")
    try:
        return getattr(import_module(module), member)
    except (ImportError, AttributeError, ValueError):
        raise SignalError(f"the type {name} is not installed; source its workspace") from None


def message_type(name: str) -> MessageType:
    types: dict[str, dict[str, Field]] = {}
    wanted = [name]
    while wanted:
        if (current := wanted.pop()) not in types:
            found = message_class(current)
            fields = map(_field, found.SLOT_TYPES)
            types[current] = dict(zip(found.get_fields_and_field_types(), fields, strict=True))
            wanted += [field.type for field in types[current].values() if "/" in field.type]
    root = message_class(name)
    return MessageType(Schema(name, types), lambda raw: deserialize_message(raw, root))


def _field(slot: Any) -> Field:
    if isinstance(slot, idl.AbstractNestedType):
        count = slot.size if isinstance(slot, idl.Array) else SEQUENCE
        return Field(_field(slot.value_type).type, count)
    if isinstance(slot, idl.NamespacedType):
        return Field("/".join(slot.namespaced_name()))
    if isinstance(slot, idl.BasicType):
        return Field(_NAMES.get(slot.typename, slot.typename))
    return Field("string" if isinstance(slot, idl.AbstractString) else "wstring")
