"""The plan that reads fields from bytes, against the deserialiser of rosbags."""

import numpy as np
import pytest
from bags import TYPES, joints, serialised
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from stochlqr_if_ros.messages.decoder import Decoder, MessageType
from stochlqr_if_ros.messages.definitions import message_type
from stochlqr_if_ros.messages.topic import Topic
from stochlqr_if_ros.settings.signals import parse_path

NUMBERS = ["bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"]
NUMBERS += ["float32", "float64"]
JOINT_STATE = message_type(Topic("/j", "sensor_msgs/msg/JointState"))


def members(types):
    shapes = st.sampled_from(["", "", "[]", "[2]", "[<=3]"])
    return st.lists(st.tuples(st.sampled_from(types), shapes), min_size=1, max_size=6)


def random_message(store, layouts, name, rng):
    def value(kind):
        if kind in layouts:
            return random_message(store, layouts, kind, rng)
        return (
            "é" * rng.integers(4) if kind == "string" else np.array(rng.integers(100), kind).item()
        )

    def member(kind, shape):
        items = [value(kind) for _ in range(2 if shape == "[2]" else rng.integers(4))]
        return value(kind) if not shape else np.array(items, kind) if kind in NUMBERS else items

    return store.types[f"t/msg/{name}"](*(member(*field) for field in layouts[name]))


def number_paths(layouts, name):
    for k, (kind, shape) in enumerate(layouts[name]):
        for part in [f"f{k}[0]", f"f{k}[-1]", f"f{k}[1]"] if shape else [f"f{k}"]:
            if kind in layouts:
                yield from (f"{part}.{rest}" for rest in number_paths(layouts, kind))
            elif kind != "string":
                yield part


def read_plainly(message, path):
    for part in parse_path(path, path):
        message = getattr(message, part.field)
        if part.element is not None:
            if not -len(message) <= part.element < len(message):
                return np.nan
            message = message[part.element]
    return float(message)


@settings(max_examples=60)
@given(
    members([*NUMBERS, "string"]),
    members([*NUMBERS, "string", "Inner", "Inner"]),
    st.integers(0, 99),
)
def test_the_plan_equals_rosbags_on_generated_types(inner, outer, seed):
    layouts = {"Inner": inner, "Outer": [*outer, ("float64", "")]}
    texts = {n: "".join(f"{k}{s} f{i}\n" for i, (k, s) in enumerate(f)) for n, f in layouts.items()}
    definition = f"{texts['Outer']}{'=' * 80}\nMSG: t/Inner\n{texts['Inner']}"
    store, rng = get_typestore(Stores.EMPTY), np.random.default_rng(seed)
    store.register(get_types_from_msg(definition, "t/msg/Outer"))
    messages = [random_message(store, layouts, "Outer", rng) for _ in range(15)] * 2
    raws = [
        bytes(store.serialize_cdr(m, "t/msg/Outer", little_endian=bool(rng.integers(2))))
        for m in messages
    ]
    paths = list(number_paths(layouts, "Outer"))
    expected = [
        [read_plainly(store.deserialize_cdr(r, "t/msg/Outer"), p) for p in paths] for r in raws
    ]
    kind = message_type(Topic("/t", "t/msg/Outer", definition))
    decoder = Decoder(MessageType(kind.schema, pytest.fail), [parse_path(p, p) for p in paths])
    found = np.vstack([decoder.decode(part).values for part in (raws[:7], raws[7:])])
    np.testing.assert_array_equal(found, expected)


def test_every_truncation_is_counted_and_read_as_nothing():
    raw = serialised(joints(5, [1, 2], [3], name=["a", "bc"]))
    decoder = Decoder(JOINT_STATE, [parse_path("position[bc]", "")])
    values = decoder.decode([raw[:size] for size in range(len(raw) + 1)] + [raw + bytes(12)]).values
    assert list(np.flatnonzero(values == 2)) == [len(raw)]
    assert decoder.unreadable == np.isnan(values).sum() == len(raw) + 1


@settings(max_examples=300)
@given(st.dictionaries(st.integers(0, 75), st.integers(0, 255), min_size=1, max_size=3))
def test_corrupt_bytes_read_as_rosbags_reads_them(changes):
    good = serialised(joints(5, [1, 2], [3], name=["a", "bc"]))
    bad = bytes(changes.get(k, byte) for k, byte in enumerate(good))
    decoder = Decoder(JOINT_STATE, [parse_path("effort[0]", "")])
    first, found, last = decoder.decode([good, bad, good]).values[:, 0]
    assert first == last == 3
    try:
        message = TYPES.deserialize_cdr(bad, "sensor_msgs/msg/JointState")
    except Exception:  # It has many errors for bad bytes.
        return
    if bad[:2] == good[:2]:
        np.testing.assert_equal(found, read_plainly(message, "effort[0]"))


def test_an_encoding_outside_the_plan_goes_to_the_deserialiser():
    def deserialise(raw):
        return TYPES.deserialize_cdr(b"\0\1" + raw[2:], "sensor_msgs/msg/JointState")

    decoder = Decoder(MessageType(JOINT_STATE.schema, deserialise), [parse_path("position[1]", "")])
    raws = [b"\0\3" + serialised(joints(0, [0, k]))[2:] for k in range(3)]
    assert decoder.decode(raws).values.tolist() == [[0], [1], [2]]
