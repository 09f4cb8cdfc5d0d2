"""The fields of MCAP's records."""

import struct
from collections.abc import Iterator
from itertools import chain, islice


def records_in(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The opcode and the body of each that is whole."""
    at = 0
    while at + 9 <= len(data):
        code, length = struct.unpack_from("<BQ", data, at)
        if (at := at + 9 + length) <= len(data):
            yield code, data[at - length : at]


def strings(body: bytes, at: int = 0) -> Iterator[bytes]:
    """Strings, byte arrays and maps, each of which follows its length."""
    while at + 4 <= len(body):
        (length,) = struct.unpack_from("<I", body, at)
        yield body[at + 4 : at + 4 + length]
        at += 4 + length


def decoded(text: bytes) -> str:
    return text.decode(errors="replace")


def text_map(content: bytes) -> dict[str, str]:
    items = list(map(decoded, strings(content)))
    return dict(zip(items[::2], items[1::2], strict=False))


def channel_fields(body: bytes) -> tuple[str, str, dict[str, str]]:
    """The topic, the messages' encoding and the metadata."""
    topic, encoding, metadata = islice(chain(strings(body, 4), [b""]), 3)
    return decoded(topic), decoded(encoding), text_map(metadata)
