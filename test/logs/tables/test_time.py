"""Every series is put at its true time, and every guess on the way is named."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from writers import Read, csv_text, motor, ulog_of, wpilog_of

from stochlqr_if_ros.logs.tables.common_time import in_line

OWN = motor(400)
TIME, SPEED, VOLTS = OWN.values()
SIGNALS = {"speed": SPEED, "volts": VOLTS}
MICROSECONDS = 30_000_000 + 20_000 * np.arange(400)


def as_files(folder, series):
    for name, (stamps, values) in series.items():
        (folder / f"log_{name}.csv").write_text(csv_text({"time_us": stamps, name: values}))
    return folder


def as_long_form(folder, series):
    rows = [f"{t},{name},{v}" for name, own in series.items() for t, v in zip(*own, strict=True)]
    (folder / "log.csv").write_text("\n".join(["time_us,topic,value", *rows]))
    return folder / "log.csv"


def as_structs(folder, series):
    structs = {f"of_{name}": {"time_us": t, name: v} for name, (t, v) in series.items()}
    savemat(folder / "log.mat", structs)
    return folder / "log.mat"


def as_ulog(folder, series):
    ulog_of(folder / "log.ulg", series)
    return folder / "log.ulg"


def as_wpilog(folder, series):
    records = [(name, t, v) for name, own in series.items() for t, v in zip(*own, strict=True)]
    wpilog_of(folder / "log.wpilog", records)
    return folder / "log.wpilog"


def read(write, folder, series, **values):
    names = ("of_speed.speed", "of_volts.volts") if write is as_structs else ()
    return Read(write(folder, series), *names, **values)


APART = [as_files, as_long_form, as_structs, as_ulog]


@pytest.mark.parametrize("write", [*APART, as_wpilog])
@pytest.mark.parametrize("faulty", SIGNALS)
@pytest.mark.parametrize("error", [-100_000, -70_000, -34_000_000, 10**12])
def test_a_wild_stamp_costs_its_own_steps_and_moves_no_other(tmp_path, write, faulty, error):
    series = {name: (MICROSECONDS.copy(), values) for name, values in SIGNALS.items()}
    series[faulty][0][200] += error
    found = read(write, tmp_path, series, period=0.02)
    assert found.matches(OWN, lost=2)
    assert found.dropped["wild stamp"] == 1


@pytest.mark.parametrize("write", APART)
@pytest.mark.parametrize("rows", [slice(1), slice(100, 103), slice(100, 350), slice(399, 400)])
def test_stamps_of_zero_beside_dates_move_no_other(tmp_path, write, rows):
    dates = 1_700_000_000_000_000 + MICROSECONDS
    wrong = dates.copy()
    wrong[rows] = 0
    found = read(write, tmp_path, {"speed": (wrong, SPEED), "volts": (dates, VOLTS)})
    assert found.matches(OWN, lost=rows.stop - (rows.start or 0) + 1)


@pytest.mark.parametrize("write", APART)
def test_clocks_that_start_again_together_stay_together(tmp_path, write):
    stamps = np.tile(MICROSECONDS[:200], 2)
    late = np.r_[:200, 230:400]  # The commands of the second run start later.
    found = read(write, tmp_path, {"speed": (stamps, SPEED), "volts": (stamps[late], VOLTS[late])})
    assert found.matches(OWN, lost=31)
    assert (found.lengths, found.notes) == ([199, 169], {})


def test_a_clock_that_starts_again_alone_is_named(tmp_path):
    series = {"speed": (MICROSECONDS, SPEED), "volts": (np.tile(MICROSECONDS[:200], 2), VOLTS)}
    assert "33.980 s" in read(as_ulog, tmp_path, series).notes["lone-restart"]


def test_a_wpilog_may_be_in_any_order(tmp_path):
    orders = (np.random.default_rng(seed).permutation(400) for seed in (0, 1))
    series = {n: (MICROSECONDS[k], v[k]) for (n, v), k in zip(SIGNALS.items(), orders, strict=True)}
    assert read(as_wpilog, tmp_path, series).matches(OWN)


@given(st.lists(st.integers(0, 30), min_size=1, max_size=12, unique=True))
def test_no_more_stamps_are_dropped_than_must_be(stamps):
    longest = []
    for k, stamp in enumerate(stamps):
        longest.append(1 + max((longest[j] for j in range(k) if stamps[j] < stamp), default=0))
    kept = np.array(stamps)[in_line(np.array(stamps))]
    assert (np.diff(kept) > 0).all()
    assert len(kept) == max(longest)


def pushed(seed, resolution):
    """A speed that rests between pushes, as a sensor of that resolution reads it."""
    rng, speed = np.random.default_rng(seed), np.zeros(1500)
    volts = np.repeat(rng.uniform(2, 6, 15) * rng.choice([-1, 1], 15), 100)
    volts *= np.arange(1500) % 100 < 15
    for k in range(1499):
        speed[k + 1] = 0.7 * speed[k] + 0.5 * volts[k] if volts[k] or abs(speed[k]) > 0.01 else 0
    return {"speed": np.round(speed / resolution) * resolution, "volts": volts}


def changes_of(own, stamps):
    rows = {name: np.diff(values, prepend=np.nan) != 0 for name, values in own.items()}
    return {name: (stamps[rows[name]], own[name][rows[name]]) for name in own}


@pytest.mark.parametrize("write", [as_files, as_long_form, as_wpilog])
@pytest.mark.parametrize("resolution", [0.05, 1e-12])
def test_a_state_that_is_logged_on_change_holds_its_value(tmp_path, write, resolution):
    own = pushed(0, resolution)
    found = read(write, tmp_path, changes_of(own, 20_000 * np.arange(1500)), period=0.02)
    assert found.matches(own, lost=80)  # The log does not show how long its last rest took.
    assert "speed" in found.notes["held-values"]


def test_empty_cells_may_stand_for_no_change(tmp_path):
    own = pushed(1, 0.05)
    cells = {
        n: np.where(np.diff(v, prepend=np.nan) != 0, v.astype(str), "") for n, v in own.items()
    }
    (tmp_path / "log.csv").write_text(csv_text({"time": np.arange(1500) / 50, **cells}))
    assert Read(tmp_path / "log.csv").matches(own)


def test_advantagekit_says_when_it_looked_for_changes(tmp_path):
    own, stamps = (
        pushed(2, 0.05),
        np.cumsum(np.random.default_rng(0).integers(19_000, 30_000, 1500)),
    )
    records = [
        (n, t, v) for n, s in changes_of(own, stamps).items() for t, v in zip(*s, strict=True)
    ]
    cycles = [("/Timestamp", t, ("int64", int(t).to_bytes(8, "little"))) for t in stamps]
    wpilog_of(tmp_path / "log.wpilog", cycles + records)
    found = Read(tmp_path / "log.wpilog")
    assert len(found.rows) > 1400
    assert found.rows[:, 0] * 1e6 == pytest.approx(stamps[: len(found.rows)])
    assert found.rows[:, 1] == pytest.approx(own["speed"][: len(found.rows)])
    assert not found.notes


@pytest.mark.parametrize("resolution", [0.02, 1e-12])
def test_a_pause_in_logging_is_not_filled(tmp_path, resolution):
    own = OWN | {"speed": np.round(SPEED / resolution) * resolution}
    rows = np.r_[:100, 110:200, 300:400]
    series = {name: (MICROSECONDS[rows], own[name][rows]) for name in SIGNALS}
    series["volts"] = MICROSECONDS, VOLTS
    found = read(as_wpilog, tmp_path, series, split__gap=0.1)
    assert found.matches(own, lost=112)
    assert found.lengths == [99, 89, 99]


LATE = {"time": TIME[25:], "speed": SPEED[25:]}
EARLY = {"time": TIME[:-25], "volts": VOLTS[:-25]}
CLOCK_NAMES = [
    ("enc_time", "enc_v", "cmd_time", "cmd_u"),
    ("t_enc", "v_enc", "t_cmd", "u_cmd"),
    ("t_v", "v", "t_u", "u"),
    ("t1", "v", "t2", "u"),
    ("encTime", "encSpeed", "cmdTime", "cmdVolts"),
    ("enc.sim_time", "enc.v", "cmd.timeStamp", "cmd.u"),
    ("a/enc/t", "a/enc/v", "a/cmd/t", "a/cmd/u"),
]


@pytest.mark.parametrize("names", CLOCK_NAMES, ids=lambda names: names[0])
@pytest.mark.parametrize("kind", ["csv", "npz"])
def test_columns_with_clocks_of_their_own_are_joined_by_them(tmp_path, names, kind):
    columns = dict(zip(names, [*LATE.values(), *EARLY.values()], strict=True))
    (tmp_path / "log.csv").write_text(csv_text(columns))
    np.savez(tmp_path / "log.npz", **columns)
    assert_joined(Read(tmp_path / f"log.{kind}", names[1], names[3]))


def assert_joined(found):
    found.rows = found.rows[found.rows[:, 0] < TIME[-25]]  # After that, the last command holds.
    assert found.matches(OWN, lost=50)


def test_structs_keep_their_own_clocks_at_any_depth(tmp_path):
    odometry = {"header": {"stamp": LATE["time"]}, "twist": {"x": LATE["speed"]}}
    command = {"t": 1000 * EARLY["time"], "u": EARLY["volts"]}
    savemat(
        tmp_path / "log.mat",
        {"a": {"b": {"c": {"d": {"e": {"f": {"odom": odometry}}}}, "cmd": command}}},
    )
    assert_joined(Read(tmp_path / "log.mat", "a.b.c.d.e.f.odom.twist.x", "a.b.cmd.u"))


def test_a_second_clock_that_no_name_explains_is_named(tmp_path):
    np.savez(tmp_path / "log.npz", t=TIME, t2=TIME + 0.5, **SIGNALS)
    assert "t is taken for the time, rather than t2" in str(Read(tmp_path / "log.npz").notes)


def test_a_signal_with_no_clock_among_several_is_named(tmp_path):
    np.savez(tmp_path / "log.npz", a_time=TIME, b_time=TIME + 0.5, b_x=TIME**2, **SIGNALS)
    assert "a_time is taken for the time of speed" in str(Read(tmp_path / "log.npz").notes)


def test_a_rising_temperature_is_no_clock(tmp_path):
    motor = {"T": 1 + TIME / 9, "speed": SPEED}
    savemat(tmp_path / "log.mat", {"t": TIME, "volts": VOLTS, "motor": motor})
    assert Read(tmp_path / "log.mat", "motor.speed").matches(OWN)


def test_clocks_may_part_long_after_their_start(tmp_path):
    own, rows = motor(1300), (np.r_[:1100, 1200:1300], np.r_[:1150, 1250:1300])
    series = {n: (20_000 * k, own[n][k]) for n, k in zip(SIGNALS, rows, strict=True)}
    found = read(as_structs, tmp_path, series, input__max_age=0.03)
    assert found.matches(own, lost=160)


def test_the_time_of_a_row_stands_beside_a_sensors_own(tmp_path):
    columns = {"time": TIME, "gps_time": TIME - 0.3, "gps_speed": SPEED, "volts": VOLTS}
    (tmp_path / "log.csv").write_text(csv_text(columns))
    assert Read(tmp_path / "log.csv", "gps_speed").matches(OWN)


JITTER = np.random.default_rng(0).normal(size=4000)
COUNT = np.arange(4000)
UNITS = {  # The column, its true step in seconds, and the warnings.
    "1 kHz since boot": ("timestamp", 26_000 + COUNT + 0.03 * JITTER, 0.001, {"unit"}),
    "1 kHz ticks": ("time", 5000 + COUNT, 0.001, {"unit"}),
    "1 Hz": ("time", (1.001 * COUNT + 0.001 * JITTER)[:600], 1.001, {"unit"}),
    "every 3 s": ("time", (3.002 * COUNT + 0.001 * JITTER)[:200], 3.002, {"unit"}),
    "5 Hz": ("time", 2000 + 0.2 * COUNT, 0.2, {"unit"}),
    "500 Hz": ("time", 2 * COUNT[:600], 0.002, {"unit"}),
    "datenum": ("time", 739_000.4 + COUNT / 50 / 86_400, 0.02, {"unit"}),
    "datenum each second": ("t", 739_000.4 + COUNT / 86_400, 1, {"unit"}),
    "spreadsheet": ("Date", 45_000.4 + COUNT / 10 / 86_400, 0.1, {"unit"}),
    "12 hours up": ("time", 45_000.4 + COUNT / 1000, 0.001, set()),
    "Italian": ("tempo_ms", 20 * COUNT, 0.02, set()),
    "German": ("Zeit [s]", COUNT, 1, set()),
    "minutes": ("Time (min)", COUNT / 120, 0.5, set()),
    "camel": ("elapsedTimeMs", COUNT, 0.001, set()),
    "French": ("Temps (min)", COUNT / 120, 0.5, set()),
    "only a unit": ("aika_ms", 20 * COUNT, 0.02, {"column"}),
}


@pytest.mark.parametrize("name", UNITS)
def test_a_unit_is_right_and_named_if_it_is_a_guess(tmp_path, name):
    column, times, step, guesses = UNITS[name]
    own = motor(len(times))
    text = csv_text({column: times, "speed": own["speed"], "volts": own["volts"]})
    (tmp_path / "log.csv").write_text(text)
    found = Read(tmp_path / "log.csv", split__gap=max(1, 2 * step))
    assert found.step == pytest.approx(step, rel=1e-3)
    assert set(found.notes) == {f"guessed-time-{what}" for what in guesses}


@pytest.mark.parametrize("name", ["1 kHz since boot", "1 Hz", "every 3 s"])
def test_init_names_its_guess_and_replay_keeps_to_it(cli, tmp_path, name):
    column, times, step, _ = UNITS[name]
    own = motor(600)
    (log := tmp_path / "log.csv").write_text(
        csv_text({column: times[:600], **{n: own[n][: len(times)] for n in SIGNALS}})
    )
    done = cli("init", log, "--state", "speed", "--input", "volts", "-o", tmp_path / "robot.yaml")
    assert f"taken to be in {'s' if step > 1 else 'ms'}; set time.unit" in done.err
    found = cli.replay(log, "--config", tmp_path / "robot.yaml")
    assert found["period"] == pytest.approx(step, rel=0.01)
    assert found["B"][0][0] > 0.1


def test_a_slow_series_takes_its_unit_from_the_others(tmp_path):
    slow = {"timestamp": MICROSECONDS[::100], "volts": VOLTS[::100]}
    (tmp_path / "log_cmd.csv").write_text(csv_text(slow))
    (tmp_path / "log_enc.csv").write_text(csv_text({"timestamp": MICROSECONDS, "speed": SPEED}))
    assert Read(tmp_path).matches({"speed": SPEED, "volts": np.repeat(VOLTS[::100], 100)})


def test_the_long_form_names_its_guess_and_obeys_the_settings(tmp_path):
    rows = [f"{20 * k},{name},{own[k]},V" for k in range(400) for name, own in SIGNALS.items()]
    rows.insert(0, "0,volts,unknown,V")
    (log := tmp_path / "log.csv").write_text("\n".join(["Timestamp,Name,Value,Unit", *rows]))
    assert (found := Read(log)).matches(OWN)
    assert "in ms" in found.notes["guessed-time-unit"]
    assert Read(log, time__unit="us").step == pytest.approx(20e-6)


@pytest.mark.parametrize("rest", ["", "0.02"])
def test_a_column_that_holds_the_sample_time_is_no_clock(tmp_path, rest):
    (tmp_path / "log.csv").write_text(csv_text(SIGNALS | {"Ts": ["0.02", *[rest] * 399]}))
    assert Read(tmp_path / "log.csv", period=0.02).matches(OWN)
