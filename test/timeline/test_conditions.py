"""split.when and the actuator's limits, in tables and bags."""

import numpy as np
import pytest
from bags import SIGNALS, STEP, T0, column, make, run_messages, write_bag
from literal import assert_close, random_runs, refit

from stochlqr_if_ros.errors import SettingsError
from stochlqr_if_ros.settings import Settings
from stochlqr_if_ros.settings.conditions import Condition, parse_condition

(RUN,) = [(x[:26], u[:25]) for x, u in random_runs(0) if len(u) >= 25][:1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("pz > 0.25", ("pz", ">", 0.25)),
        ("/a.b[0]<=-1e-3", ("/a.b[0]", "<=", -1e-3)),
        ("mode == position hold", ("mode", "==", "position hold")),
        ("mode != 'a<b and c'", ("mode", "!=", "a<b and c")),
        ('mode == "3"', ("mode", "==", "3")),
        ("armed == True", ("armed", "==", 1.0)),
        ("a->b >= 2", ("a->b", ">=", 2.0)),
    ],
)
def test_a_condition_is_parsed(text, expected):
    assert parse_condition(text) == Condition(*expected)


@pytest.mark.parametrize(
    "text",
    ["z", "z = 1", "z >", "> 1", "z > high", "0 < z < 1", "z > 1 and y < 2", "z > nan", "z => 1"],
)
def test_a_malformed_condition_is_refused(text):
    with pytest.raises(SettingsError, match=r"split\.when"):
        Settings().changed({"split.when": text})


@pytest.fixture
def table(tmp_path):
    lines = ["t,a,b,c,u,v,z,mode"]
    for k, (x, u) in enumerate(zip(RUN[0], [*RUN[1], [0, 0]], strict=True)):
        lines.append(",".join(map(str, [k / 10, *x, *u, k, "hold" if k == 10 else "fly"])))
    (tmp_path / "log.csv").write_text("\n".join(lines))
    return tmp_path / "log.csv", "--set=state.signals=[a,b,c]", "--set=input.signals=[u,v]"


def test_only_steps_that_meet_every_condition_are_recorded(cli, table):
    found = cli.replay(*table, values={"split.when": ["z >= 3", "z < 24", "mode == fly"]})
    assert column(found, "start").tolist() == [0.3, 1.1]
    assert column(found, "steps").tolist() == [6, 12]
    assert found["dropped"] == {"condition not met": 7}


def test_a_condition_on_another_topic_holds_until_its_next_message(cli, tmp_path):
    modes = [
        (T0 + k * STEP - 1, "/mode", make("std_msgs/String", m))
        for k, m in ((0, "idle"), (5, "fly"))
    ]
    bag = write_bag(tmp_path / "bag", sorted(run_messages([RUN]) + modes, key=lambda m: m[0]))
    found = cli.replay(bag, values=SIGNALS | {"split.when": "/mode.data == fly"})
    assert column(found, "steps").tolist() == [20]
    for when, words in (("/mode.data > 1", "is text"), ("/x.position[0] == up", "is a number")):
        assert words in cli.refusal("replay", bag, values=SIGNALS | {"split.when": when})


def test_commands_are_clipped_for_the_fit(cli, table):
    found = cli.replay(*table, values={"input.min": -0.5, "input.max": [0.5, 9]})
    clipped = RUN[1].clip(-0.5, [0.5, 9])
    assert_close(found["B"], refit([(RUN[0], clipped)], np.eye(3), np.eye(2), 1e-3)[0][:, 3:], 1e-9)
    assert "not below" in cli.refusal("replay", *table, values={"input.min": 1, "input.max": 1})
