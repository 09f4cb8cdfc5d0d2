"""Every form of a definition, and every encapsulation, gives the same numbers."""

import struct

import pytest

from stochlqr_if_ros import Error
from stochlqr_if_ros.messages.decoder import Decoder
from stochlqr_if_ros.messages.definitions import message_type
from stochlqr_if_ros.messages.topic import Topic
from stochlqr_if_ros.settings.signals import parse_path

LINE = "=" * 80
INNER = f"{LINE}\nMSG: p/Inner\nfloat64 v\n"
BODY = struct.pack("<b7xd", -3, 2.5)
IDL = f"""{LINE}
IDL: p/msg/Outer
#include "p/msg/Inner.idl"
module p {{ module msg {{
  module Outer_Constants {{ const string NOTE = "a; }}"; }};
  typedef p::msg::Inner Inner__1[1];
  @verbatim (language="comment", text="a ) b" "\\n" "c")
  struct Outer {{ @default (value=1) int8 a; /* struct {{ */ Inner__1 b; }};
}}; }};
{LINE}
IDL: p/msg/Inner
module p {{ module msg {{ struct Inner {{ double v; }}; }}; }};
"""


def read(definition, raw, path, encoding="cdr"):
    kind = message_type(Topic("/t", "p/msg/Outer", definition, encoding))
    decoder = Decoder(kind, [parse_path(name, name) for name in ("a", path)])
    return decoder.decode([raw]).values[0].tolist()


@pytest.mark.parametrize(
    "definition",
    [
        f"int8 a\nInner[1] b\n{INNER}",
        f"int8 a\np/msg/Inner[1] b\n{INNER}".replace("\n", "\r\n"),
        f'# x = 1\nint8 A = 4\nstring S="#"\n\tint8   a 7 # b=2\np/Inner[1]\tb\n{INNER}',
        f"int8 a\nInner[1] b\n{LINE}\nMSG: q/Inner\nint8 v\n{INNER}",
        IDL,
    ],
)
def test_forms_of_a_definition(definition):
    assert read(definition, b"\0\1\0\0" + BODY, "b[0].v") == [-3, 2.5]


@pytest.mark.parametrize(
    "raw",
    [
        b"\0\0\0\0" + struct.pack(">b7xdb", -3, 2.5, 1),
        b"\0\1\0\3" + BODY + b"\1\0\0\0",
        b"\0\1\0\0" + BODY.replace(bytes(7), b"\xaa" * 7, 1) + b"\1",
        b"\0\7\0\0" + struct.pack("<b3xdb", -3, 2.5, 1),
    ],
    ids=["big-endian", "padded", "dirty padding", "xcdr2"],
)
def test_encapsulations(raw):
    assert read("int8 a\nfloat64 b\nbool c", raw, "b") == [-3, 2.5]


def test_a_message_with_no_fields_takes_a_byte():
    definition = f"Empty e\nint8 a\nint16 b\n{LINE}\nMSG: p/Empty\n# nothing\n"
    assert read(definition, b"\0\1\0\0" + struct.pack("<xbh", -3, 9), "b") == [-3, 9]


def test_ros_1_has_its_own_rules():
    raw = struct.pack("<4Ib2i", 1, 2, 3, 0, -3, -4, 0)
    assert read("Header header\nbyte a\nduration b", raw, "b.sec", "ros1") == [-3, -4]


@pytest.mark.parametrize(
    ("definition", "words"),
    [("Outer a", "contains itself"), ("Absent a", "p/msg/Absent"), ("int8", "no field")],
)
def test_a_definition_that_cannot_serve_is_named(definition, words):
    with pytest.raises(Error, match=words):
        read(definition, b"", "a")
