"""A recorded topic, with what is needed to read its messages."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Topic:
    name: str
    type: str
    definition: str = ""
    encoding: str = "cdr"
    qos: str = ""
