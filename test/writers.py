"""One motor's log, written in every format by that format's own library or specification."""

import bz2
import gzip
import lzma
import struct
import zipfile
from functools import partial

import numpy as np
import pytest
from plants import first_order, held
from scipy.io import savemat

MOTOR = {"state.signals": ["speed"], "input.signals": ["volts"], "split.duration": 2, "ridge": 1e-6}


def motor(count=1200, seed=0):
    volts = held(count, seed=seed)
    return {"time": np.arange(count) / 50, "speed": first_order(volts, seed=seed), "volts": volts}


def microseconds(columns):
    return [round(time * 1e6) for time in columns["time"].tolist()]


def csv_text(columns, header=True):
    rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
    lines = [",".join(columns)] * header + [",".join(map(str, row)) for row in rows]
    return "\n".join(lines) + "\n"


def packed(compress, path, columns):
    path.write_bytes(compress(csv_text(columns).encode()))


def zipped(path, columns):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", csv_text(columns))


def long_form(path, columns):
    lines = ["elapsed time,receive time,header.stamp,topic,value"]
    for name in ("speed", "volts"):
        pairs = zip(columns["time"].tolist(), columns[name].tolist(), strict=True)
        lines += [f"{t},{1.7e9 + t:.2f},,{name},{value}" for t, value in pairs]
    path.write_text("\n".join(lines))


def parquet(path, columns):
    pyarrow = pytest.importorskip("pyarrow")
    pytest.importorskip("pyarrow.parquet").write_table(pyarrow.table(columns), path, 100)


def arrow(kind, path, columns):
    pyarrow = pytest.importorskip("pyarrow")
    table = pyarrow.table(columns)
    with getattr(pyarrow.ipc, kind)(str(path), table.schema) as writer:
        writer.write_table(table, 100)


def file_per_topic(path, columns):
    path.mkdir()
    for topic, name in (("encoder_0", "speed"), ("driver_0", "volts")):
        own = {"timestamp": microseconds(columns), name: columns[name]}
        (path / f"log_{topic}.csv").write_text(csv_text(own))


def ulog(path, columns, lost=range(0)):
    """The motor's encoder is the second instance of its topic."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), message("B", bytes(40))]
    parts += [message("F", b"encoder:uint64_t timestamp;double speed;")]
    parts += [message("F", b"driver:uint64_t timestamp;double volts;")]
    for key, (instance, name) in enumerate([(0, b"encoder"), (1, b"encoder"), (0, b"driver")]):
        parts.append(message("A", struct.pack("<BH", instance, key) + name))
    for k, stamp in enumerate(microseconds(columns)):
        if k in lost:
            parts += [message("O", struct.pack("<H", 20 * len(lost)))] * (k == lost[0])
            continue
        for key, value in enumerate([0.0, columns["speed"][k], columns["volts"][k]]):
            parts.append(message("D", struct.pack("<HQd", key, stamp, value)))
    path.write_bytes(b"".join(parts))


def wpilog(path, columns):
    def record(entry, stamp, payload):
        return struct.pack("<BBHI", 0b0110100, entry, len(payload), stamp) + payload

    def text(words):
        return struct.pack("<I", len(words)) + words.encode()

    parts, names = [b"WPILOG\0\1" + bytes(4)], [name for name in columns if name != "time"]
    for entry, name in enumerate(names, 1):
        is_text = isinstance(columns[name][0], str)
        start = struct.pack("<BI", 0, entry) + text(name) + text("string" if is_text else "double")
        parts.append(record(0, 0, start + text("")))
        for k, (stamp, value) in enumerate(zip(microseconds(columns), columns[name], strict=True)):
            if not is_text:
                parts.append(record(entry, stamp, struct.pack("<d", value)))
            elif not k or value != columns[name][k - 1]:
                parts.append(record(entry, stamp, value.encode()))
    path.write_bytes(b"".join(parts))


WRITERS = {
    "log.csv": partial(packed, bytes),
    "log.csv.gz": partial(packed, gzip.compress),
    "log.csv.bz2": partial(packed, bz2.compress),
    "log.csv.xz": partial(packed, lzma.compress),
    "log.csv.zip": zipped,
    "long.csv": long_form,
    "topics": file_per_topic,
    "log.parquet": parquet,
    "log.arrow": partial(arrow, "new_file"),
    "log.arrows": partial(arrow, "new_stream"),
    "log.mat": lambda path, columns: savemat(path, columns, do_compression=True),
    "log.npz": lambda path, columns: np.savez_compressed(path, **columns),
    "log.ulg": ulog,
    "log.wpilog": wpilog,
}


def written(folder, name, columns=None):
    """The log, and the settings that read it."""
    folder.mkdir(parents=True, exist_ok=True)
    WRITERS[name](folder / name, columns or motor())
    return folder / name, MOTOR | ({"state.signals": ["/encoder_1.speed"]} if "ulg" in name else {})
