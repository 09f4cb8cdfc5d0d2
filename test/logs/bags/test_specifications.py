"""Our scanners against the mcap library, and against what the specifications allow."""

import struct
from itertools import product

import numpy as np
import pytest
from bags import SIGNALS, T0, array, column, run_messages, serialised, warned, write_bag
from hypothesis import given
from hypothesis import strategies as st
from literal import random_runs
from mcap.reader import make_reader
from mcap.writer import CompressionType, IndexType, Writer

from stochlqr_if_ros.logs.bags.bag import Bag
from stochlqr_if_ros.logs.discover import one_log
from stochlqr_if_ros.logs.packing import zstd_library

JOINT_STATE = "sensor_msgs/msg/JointState"


def write_mcap(path, messages, **options):
    """Messages are (time, topic, type, definition, bytes). Each kind gets a channel of its own."""
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        (writer := Writer(file, **options)).start("ros2")
        channels = {}
        for number, (time, *kind, raw) in enumerate(messages):
            if (key := tuple(kind)) not in channels:
                schema = writer.register_schema(kind[1], "ros2msg", kind[2].encode())
                channels[key] = writer.register_channel(kind[0], "cdr", schema)
            writer.add_message(channels[key], time, raw, time - 7, number)
        writer.finish()
    return path


def plain(messages):
    return [
        (time, topic, JOINT_STATE, "", serialised(message)) for time, topic, message in messages
    ]


def scores(cli, *logs, values=SIGNALS):
    return column(cli.replay(*logs, values=values), "exact").round(10).tolist()


@given(
    st.lists(
        st.tuples(st.integers(0, 99), st.sampled_from(["/a", "/b", "/c"]), st.binary(max_size=40)),
        min_size=1,
        max_size=60,
    ),
    st.fixed_dictionaries(
        {
            "chunk_size": st.sampled_from([1, 200, 10**6]),
            "compression": st.sampled_from(CompressionType),
            "index_types": st.sampled_from([IndexType.NONE, IndexType.CHUNK, IndexType.ALL]),
            **dict.fromkeys(
                [
                    "repeat_channels",
                    "repeat_schemas",
                    "use_chunking",
                    "use_statistics",
                    "use_summary_offsets",
                    "enable_crcs",
                    "enable_data_crcs",
                ],
                st.booleans(),
            ),
        }
    ),
)
def test_whatever_the_mcap_library_writes_is_read_whole(tmp_path_factory, messages, options):
    given = [
        (T0 + time, topic, "t/msg/T", "uint8 a", b"\0\1" + raw) for time, topic, raw in messages
    ]
    path = write_mcap(tmp_path_factory.mktemp("bag") / "a.mcap", given, **options)
    with Bag(one_log(str(path))) as bag:
        found = [
            (time, str(topic), raw)
            for batch in bag.batches(bag.topics)
            for time, topic, raw in batch
        ]
        assert (bag.losses, bag.counts().total()) == ([], len(given))
    assert sorted(found) == sorted((time, topic, raw) for time, topic, _, _, raw in given)
    assert [time for time, *_ in found] == sorted(time for time, *_ in given)


def test_each_channel_is_read_by_its_own_schema(cli, tmp_path):
    messages = []
    for k, (time, topic, message) in enumerate(run_messages()):
        values = [*message.position, *message.effort, 0][:3]
        order = [0, 1, 2] if k < 150 else [2, 0, 1]
        definition = "".join(f"float64 f{i}\n" for i in order)
        raw = b"\0\1\0\0" + struct.pack("<3d", *(values[i] for i in order))
        messages.append((time, topic, "t/msg/T", definition, raw))
    names = {"state.signals": ["/x.f0", "/x.f1", "/x.f2"], "input.signals": ["/u.f0", "/u.f1"]}
    expected = scores(cli, write_bag(tmp_path / "bag", run_messages()))
    assert scores(cli, write_mcap(tmp_path / "a.mcap", messages), values=names) == expected


@pytest.mark.parametrize("name", ["bag_{k}.mcap", "{k}_bag_2026_05_01-10_00_{k:02}.mcap"])
def test_splits_are_one_log_in_their_order(cli, tmp_path, name):
    messages = plain(run_messages())
    for k, rows in enumerate(np.array_split(range(len(messages)), 12)):
        write_mcap(tmp_path / "split" / name.format(k=k), messages[rows[0] : rows[-1] + 1])
    assert scores(cli, tmp_path / "split") == scores(cli, write_mcap(tmp_path / "a.mcap", messages))


def test_a_split_that_the_metadata_never_listed_is_read(cli, tmp_path):
    messages = run_messages()
    bag = write_bag(tmp_path / "bag", messages[:100])
    (bag / "metadata.yaml").write_text(
        (bag / "metadata.yaml").read_text().replace("bag.mcap", "bag_0.mcap")
    )
    next(bag.glob("*.mcap")).rename(bag / "bag_0.mcap")
    write_mcap(bag / "bag_1.mcap", plain(messages[100:]))
    assert scores(cli, bag) == scores(cli, write_bag(tmp_path / "whole", messages))


def test_a_zstd_frame_left_open_is_no_damage(cli, tmp_path):
    whole = write_mcap(tmp_path / "a.mcap", plain(run_messages()))
    packer = zstd_library().ZstdCompressor()
    (packed := tmp_path / "b.mcap.zstd").write_bytes(
        packer.compress(whole.read_bytes(), packer.FLUSH_BLOCK)
    )
    assert scores(cli, packed) == scores(cli, whole)
    assert not warned(cli.replay(packed, values=SIGNALS), "damaged")


def test_every_command_says_where_a_definition_does_not_fit(cli, tmp_path):
    raws = [serialised(array([k, 1.0, 2.0])) for k in range(50)]
    bag = write_mcap(
        tmp_path / "a.mcap",
        [
            (T0 + k * 10**8, t, "t/msg/T", "float64 a\n", raws[k])
            for k, t in product(range(50), ["/x", "/u"])
        ],
    )
    for command in ("inspect", "init", "replay"):
        names = {"state.signals": "/x.a", "input.signals": "/u.a"}
        done = cli(command, bag, values=None if command == "inspect" else names)
        assert "does not fit" in done.out + done.err, command


def test_curate_keeps_all_of_what_it_does_not_cut(cli, tmp_path):
    messages = run_messages(random_runs(0, count=8))
    with (source := tmp_path / "a.mcap").open("wb") as file:
        (writer := Writer(file)).start("ros2")
        joints = writer.register_schema(JOINT_STATE, "ros2msg", b"")
        channels = {t: writer.register_channel(t, "cdr", joints, {"own": t}) for t in ("/x", "/u")}
        proto = writer.register_schema("a.B", "protobuf", b"\xff\0\x80")
        others = [
            writer.register_channel("/p", "protobuf", proto),
            writer.register_channel("/j", "json", 0),
        ]
        for k, (time, topic, message) in enumerate(messages):
            writer.add_message(channels[topic], time, serialised(message), time - 5, k)
            writer.add_message(others[k % 2], time, b"{}", time - 9, k)
        writer.add_attachment(1, 2, "calibration", "text/plain", b"1 0 0")
        writer.add_metadata("site", {"hall": "B"})
        writer.finish()
    assert cli("curate", source, "-o", tmp_path / "new", "--drop", 3, values=SIGNALS).status == 0

    def content(path):
        with path.open("rb") as file:
            reader = make_reader(file, validate_crcs=True)
            kept = {
                (
                    s and (s.name, s.encoding, s.data),
                    c.topic,
                    c.message_encoding,
                    str(c.metadata),
                    m.log_time,
                    m.publish_time,
                    m.sequence,
                    m.data,
                )
                for s, c, m in reader.iter_messages()
            }
            notes = [m for m in reader.iter_metadata() if m.name == "site"]
            return kept, list(reader.iter_attachments()), notes

    before, after = content(source), content(next((tmp_path / "new").rglob("*.mcap")))
    assert after[0] < before[0]
    assert {topic for _, topic, *_ in before[0] - after[0]} == {"/x", "/u"}
    assert after[1:] == before[1:]
