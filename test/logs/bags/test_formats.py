"""Bags, however they are stored or damaged."""

import shutil
import sqlite3
import struct
from contextlib import closing
from itertools import product

import numpy as np
import pytest
from bags import SIGNALS, T0, column, define, joints, make, run_messages, warned, write_bag
from literal import random_runs
from rosbags import rosbag1
from rosbags.typesys import Stores, get_typestore

from stochlqr_if_ros.messages.decoder import Decoder

LONG = run_messages(random_runs(0, count=400))


@pytest.fixture
def scores(cli):
    return lambda *logs: column(cli.replay(*logs, values=SIGNALS), "exact").tolist()


@pytest.fixture
def expected(scores, tmp_path_factory):
    return scores(write_bag(tmp_path_factory.mktemp("plain") / "bag", run_messages()))


def forget_definitions(bag):
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as db:
        db.execute("DROP TABLE message_definitions")


def write_ros1(path, messages):
    types = get_typestore(Stores.ROS1_NOETIC)
    kind = "sensor_msgs/msg/JointState"
    with rosbag1.Writer(path) as writer:
        ids = {topic: writer.add_connection(topic, kind, typestore=types) for topic in ("/x", "/u")}
        for time, topic, m in messages:
            head = types.types["std_msgs/msg/Header"](0, m.header.stamp, "")
            old = types.types[kind](head, m.name, m.position, m.velocity, m.effort)
            writer.write(ids[topic], time, types.serialize_ros1(old, kind))
    return path


@pytest.mark.parametrize(
    "form", [*product(["mcap", "sqlite3"], [None, "file", "message"]), ("mcap", "storage")]
)
def test_every_storage_and_compression(scores, expected, tmp_path, form):
    bag = write_bag(tmp_path / "bag", run_messages(), *form).rename(tmp_path / "run #1?.bag")
    if form == ("sqlite3", None):
        forget_definitions(bag)
    before = sorted(bag.iterdir())
    assert scores(bag) == expected
    assert sorted(bag.iterdir()) == before
    (bag / "metadata.yaml").unlink()
    assert scores(bag) == scores(*bag.iterdir()) == expected


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_split_bag_is_one_log(scores, expected, tmp_path, storage):
    messages, whole = run_messages(), tmp_path / "whole"
    whole.mkdir()
    for k, first in enumerate(range(0, len(messages), 25)):
        part = write_bag(tmp_path / f"part{k}", messages[first : first + 25], storage)
        file = next(part.glob("part*"))
        file.rename(whole / f"whole_{k}{file.suffix}")
    assert scores(whole) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_topics_written_one_after_the_other(scores, tmp_path, storage):
    by_topic = write_bag(tmp_path / "a", sorted(LONG, key=lambda m: m[1]), storage)
    assert scores(by_topic) == pytest.approx(scores(write_bag(tmp_path / "b", LONG)), rel=1e-6)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_recorders_clock_that_restarts_does_not_mix_the_runs(scores, expected, tmp_path, storage):
    runs = random_runs(0)
    messages = run_messages(runs[:4]) + run_messages(runs[4:], T0 + 7)
    assert scores(write_bag(tmp_path / "bag", messages, storage)) == expected


def test_a_write_ahead_log_is_read_and_left_alone(scores, expected, tmp_path):
    file = next(write_bag(tmp_path / "bag", run_messages(), "sqlite3").glob("*.db3"))
    with closing(sqlite3.connect(file, isolation_level=None)) as db:
        db.executescript("CREATE TABLE later AS SELECT * FROM messages; DELETE FROM messages")
        db.executescript("PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM later")
        copy = shutil.copytree(file.parent, tmp_path / "power-cut")
    before = {path: path.read_bytes() for path in copy.iterdir()}
    assert scores(copy) == expected
    assert {path: path.read_bytes() for path in copy.iterdir()} == before


def test_ros_1(scores, expected, tmp_path):
    assert scores(write_ros1(tmp_path / "old.bag", run_messages())) == expected


@pytest.mark.parametrize(
    "form", [("mcap",), ("mcap", "storage"), ("mcap", "file"), ("sqlite3",), ("ros1",)]
)
def test_a_bag_cut_short_gives_what_is_intact(cli, tmp_path, form):
    if form == ("ros1",):
        bag = file = write_ros1(tmp_path / "bag.bag", LONG)
    else:
        bag = write_bag(tmp_path / "bag", LONG, *form)
        file = next(bag.glob("bag*"))
    whole = column(cli.replay(bag, values=SIGNALS), "steps")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10 + 1])
    found = cli.replay(bag, values=SIGNALS)
    steps = column(found, "steps")[:-1]
    assert 150 < len(steps) < 390
    assert (steps == whole[: len(steps)]).all()
    assert warned(found, "cut short", "lost")


def test_a_corrupt_message_is_counted_and_splits_its_trajectory(cli, tmp_path):
    messages = run_messages()
    time, topic, _ = messages[11]
    messages[11] = time, topic, b"\0\1\0\0" + struct.pack("<I", 2**31)
    found = cli.replay(write_bag(tmp_path / "bag", messages), values=SIGNALS)
    assert found["dropped"]["unreadable message"] == 1
    assert len(found["trajectories"]) == 9


def test_custom_types_come_from_the_bag_or_from_msg_folders(cli, expected, tmp_path):
    text = "std_msgs/Header header\nstring label\nfloat64[3] position\n"
    custom = define("acme_msgs/msg/State", text)
    messages = [
        (time, topic, custom(m.header, "ok", m.position) if topic == "/x" else m)
        for time, topic, m in run_messages()
    ]
    bag = write_bag(tmp_path / "bag", messages, "sqlite3")
    assert column(cli.replay(bag, values=SIGNALS), "exact").tolist() == expected
    forget_definitions(bag)
    assert "msg_paths" in cli.refusal("replay", bag, values=SIGNALS)
    (folder := tmp_path / "src/acme_msgs/msg").mkdir(parents=True)
    (folder / "State.msg").write_text(text)
    found = cli.replay(bag, values=SIGNALS | {"msg_paths": str(tmp_path / "src")})
    assert column(found, "exact").tolist() == expected


def test_other_topics_are_never_decoded(cli, tmp_path, monkeypatch):
    image = make("sensor_msgs/CompressedImage", joints(0).header, "png", np.zeros(5000, np.uint8))
    bag, sizes = write_bag(tmp_path / "bag", [(T0, "/camera", image), *run_messages()]), []
    decode = Decoder.decode
    monkeypatch.setattr(
        Decoder, "decode", lambda s, raws: sizes.extend(map(len, raws)) or decode(s, raws)
    )
    cli.replay(bag, values=SIGNALS)
    assert "/camera" in cli("inspect", bag).out
    assert 0 < max(sizes) < 100


def test_a_topic_without_messages_is_named(cli, tmp_path):
    bag = write_bag(tmp_path / "bag", run_messages(), "sqlite3")
    with closing(sqlite3.connect(next(bag.glob("*.db3")), isolation_level=None)) as db:
        db.execute("DELETE FROM messages WHERE topic_id = 2")
    assert "/u is declared but has no message" in cli.refusal("replay", bag, values=SIGNALS)


def test_one_unreadable_log_is_named_and_the_rest_are_scored(cli, expected, tmp_path):
    write_bag(tmp_path / "day/good", run_messages())
    (tmp_path / "bad.mcap").write_bytes(b"not a bag")
    found = cli.replay(tmp_path, tmp_path / "absent", values=SIGNALS, status=2)
    assert column(found, "exact").tolist() == expected
    assert len(found["failed"]) == 2
    assert warned(found, "bad.mcap", "not a bag")


def test_a_copy_counts_once_even_with_other_times(cli, expected, tmp_path):
    write_bag(tmp_path / "a", run_messages())
    write_bag(tmp_path / "b", run_messages(start=2 * T0 // 3), "sqlite3")
    found = cli.replay(tmp_path, tmp_path / "a", values=SIGNALS)
    assert column(found, "exact").tolist() == expected
    assert found["dropped"] == {"duplicate trajectory": 16}
    assert warned(found, "counted once")
