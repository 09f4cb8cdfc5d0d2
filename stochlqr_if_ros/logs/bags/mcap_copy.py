"""Writes an MCAP file's records again, through the format's own library."""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import IO

from mcap.writer import CompressionType, Writer

from .mcap_records import decoded, strings, text_map

_HEADER, _ATTACHMENT, _METADATA = 1, 9, 12
_COMPRESSIONS = {"": CompressionType.NONE, "lz4": CompressionType.LZ4, "zstd": CompressionType.ZSTD}


class McapCopy:
    def __init__(
        self,
        file: IO[bytes],
        compression: str,
        records: Callable[[int], Iterator[bytes]],
        schemas: Mapping[int, Sequence[bytes]],
        channels: Mapping[int, tuple[int, str, str, dict[str, str]]],
    ) -> None:
        """`records` gives the bodies of the original's records with some opcode."""
        self._records, self._writer = records, Writer(file, compression=_COMPRESSIONS[compression])
        self._writer.start(decoded(next(strings(next(records(_HEADER), b"")), b"")))
        ids = {
            key: self._writer.register_schema(decoded(name), decoded(encoding), content)
            for key, (name, encoding, content) in schemas.items()
        }
        self._channels = {
            key: self._writer.register_channel(topic, encoding, ids.get(schema, 0), metadata)
            for key, (schema, topic, encoding, metadata) in channels.items()
        }

    def add(self, channel: int, sequence: int, logged: int, published: int, data: bytes) -> None:
        self._writer.add_message(self._channels[channel], logged, data, published, sequence)

    def finish(self, about: Callable[[str], str]) -> None:
        for body in self._records(_ATTACHMENT):
            with suppress(struct.error, ValueError):
                (logged, created), (name, media) = (
                    struct.unpack_from("<QQ", body),
                    islice(strings(body, 16), 2),
                )
                at = 24 + len(name) + len(media)
                data = body[at + 8 :][: struct.unpack_from("<Q", body, at)[0]]
                self._writer.add_attachment(created, logged, decoded(name), decoded(media), data)
        for body in self._records(_METADATA):
            name, content = islice(chain(strings(body), [b"", b""]), 2)
            values = text_map(content)
            if name == b"rosbag2" and "serialized_metadata" in values:
                values["serialized_metadata"] = about(values["serialized_metadata"])
            self._writer.add_metadata(decoded(name), values)
        self._writer.finish()  # type: ignore[no-untyped-call]
