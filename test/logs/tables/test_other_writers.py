"""Each format as other programs write it, by those programs where they can be installed."""

import struct

import numpy as np
import pytest
from scipy.io import savemat
from writers import MOTOR, Read, lerobot, motor, wpilog_of

from stochlqr_if_ros.logs import packing
from stochlqr_if_ros.logs.discover import find_logs, one_log
from stochlqr_if_ros.logs.reading import survey_log, with_elements
from stochlqr_if_ros.logs.tables import arrow_files
from stochlqr_if_ros.settings import Settings

pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")

OWN = motor(300)
TIME, SPEED, VOLTS = OWN.values()
MODES = ["walk"] * 100 + ["run"] * 150 + [None] * 50


def surveyed(path):
    found = survey_log(one_log(str(path)), Settings())
    return {name: values for series in found.series for name, values in series.signals.items()}


@pytest.mark.parametrize("method", ["write_ipc", "write_ipc_stream", "write_parquet"])
@pytest.mark.parametrize(("compression", "mapped"), [("uncompressed", 0), ("zstd", 1 << 30)])
def test_polars(tmp_path, monkeypatch, method, compression, mapped):
    monkeypatch.setattr(arrow_files, "_MOST_MAPPED", mapped)
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(
        {
            "when": np.datetime64("2025-01-02", "us") + 20_000 * np.arange(300),
            "z": np.c_[SPEED, VOLTS],
            "mode": pl.Series(MODES, dtype=pl.Categorical),
            "gait": pl.Series(MODES, dtype=pl.Enum(["run", "walk"])),
            "notes": [[{"text": "a", "level": 1}], []] * 150,
            "blob": [b"\0"] * 300,
        }
    )
    getattr(frame, method)(log := tmp_path / "log.arrow", compression=compression)
    for marker in ("mode", "gait"):
        found = Read(log, "z[0]", "z[1]", split__episode=marker)
        assert found.matches(OWN, lost=4)
        assert found.lengths[:2] == [99, 149]
    assert set(surveyed(log)) == {"z[0]", "z[1]", "mode", "gait", "notes[0].text", "notes[0].level"}


@pytest.mark.parametrize("method", ["write_ipc", "write_ipc_stream", "write_parquet"])
def test_arrow_rs(tmp_path, method):
    write = getattr(pytest.importorskip("arro3.io"), method)
    write(pa.Table.from_batches(pa.table(OWN).to_batches(50)), str(log := tmp_path / "log.arrow"))
    assert Read(log).matches(OWN)
    if method != "write_parquet":
        log.write_bytes(log.read_bytes()[:-2000])
        assert (found := Read(log)).matches(OWN, lost=100)
        assert "cut-short-table" in found.notes


@pytest.mark.parametrize("opener", ["new_file", "new_stream"])
def test_a_batch_for_each_row(tmp_path, opener):
    table = pa.table({"time": 1000 * TIME, "z": list(np.c_[SPEED, VOLTS])})
    with getattr(pa.ipc, opener)(str(log := tmp_path / "log.arrow"), table.schema) as writer:
        writer.write_table(table, 1)
    assert Read(log, "z[0]", "z[1]").matches(OWN)


def test_ragged_nested_lists_give_each_element_or_a_blank(tmp_path):
    cells = [[[1.0], [2.0, 3.0]], None, [None, [4.0]], [[], [5.0, None]]]
    pq.write_table(pa.table({"time": TIME[:4], "a": cells}), tmp_path / "log.parquet")
    found = surveyed(tmp_path / "log.parquet")
    expected = {
        "a[0][0]": [1, 0, 0, 0],
        "a[0][1]": [0] * 4,
        "a[1][0]": [2, 0, 4, 5],
        "a[1][1]": [3, 0, 0, 0],
    }
    assert {name: np.nan_to_num(values).tolist() for name, values in found.items()} == expected


@pytest.mark.parametrize("name", ["log.parquet", "log.feather"])
def test_a_range_index_of_pandas(tmp_path, name):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(OWN, pd.RangeIndex(500, 6500, 20, name="time_ms")).drop(columns="time")
    table = pa.Table.from_pandas(frame)
    pq.write_table(table, tmp_path / "log.parquet", 70)
    with pa.ipc.new_file(str(tmp_path / "log.feather"), table.schema) as writer:
        writer.write_table(table, 70)
    assert (found := Read(tmp_path / name)).matches(OWN)
    assert found.rows[0, 0] == 0.5


def test_a_partitioned_folder_with_its_bookkeeping(tmp_path):
    table, parts = pa.table(OWN | {"robot": ["a"] * 100 + ["b c"] * 200}), []
    named = {"basename_template": "part-{i}.parquet", "metadata_collector": parts}
    pq.write_to_dataset(table, tmp_path, ["robot"], **named)
    schema = table.schema.remove(3)
    pq.write_metadata(schema, tmp_path / "_common_metadata")
    pq.write_metadata(schema, tmp_path / "_metadata", metadata_collector=parts)
    pq.write_table(schema.empty_table(), tmp_path / "part-9.parquet")
    (tmp_path / "_SUCCESS").touch()
    logs = find_logs([str(tmp_path)])
    assert [log.notes for log in logs] == [(), ()]
    assert Read(logs[1].name, split__when="robot == 'b c'").lengths == [199]


@pytest.mark.parametrize("kind", ["fixed", "ragged", "tensor"])
def test_an_image_is_read_only_where_a_signal_names_a_pixel(tmp_path, kind):
    pixels = np.zeros((300, 40, 30))
    pixels[:, 7, 3] = VOLTS
    name, image = "image[7][3]", pa.FixedSizeListArray.from_arrays(pa.array(pixels.ravel()), 30)
    image = pa.FixedSizeListArray.from_arrays(image, 40)
    if kind == "ragged":
        image = image.cast(pa.list_(pa.list_(pa.float64())))
    elif kind == "tensor":
        name, image = "image[213]", pa.FixedShapeTensorArray.from_numpy_ndarray(pixels)
    camera = pa.StructArray.from_arrays([image, pa.array(SPEED)], ["image", "speed"])
    pq.write_table(pa.table({"time": TIME, "cam": camera}), log := tmp_path / "log.parquet")
    assert list(surveyed(log)) == ["cam.speed"]
    assert Read(log, "cam.speed", f"cam.{name}").matches(OWN)


def test_an_arrays_name_stands_for_its_elements_in_every_list(tmp_path):
    np.savez(log := tmp_path / "log.npz", x=np.c_[SPEED, TIME], **OWN)
    given = {"state.signals": ["speed", "x"], "input.signals": "volts", "unwrap.radians": "x"}
    found = with_elements(find_logs([str(log)]), Settings().changed(given))
    assert found.names == ("speed", "x[0]", "x[1]", "volts")
    assert found.unwrap_radians == ("x[0]", "x[1]")


JOINTS = ["shoulder.pos", "elbow.pos"]


def episodes(count=6):
    runs = [[motor(80, 2 * k + joint) for joint in range(2)] for k in range(count)]
    return [
        [np.transpose([own[side] for own in run]) for side in ("speed", "volts")] for run in runs
    ]


@pytest.mark.parametrize(
    "names", [JOINTS, {"motors": JOINTS}, [JOINTS], {"elbow.pos": 1, "shoulder.pos": 0}]
)
def test_lerobot_names_its_joints(tmp_path, names):
    lerobot(tmp_path, own := episodes(), names, per_file=6)
    whole = Read(tmp_path, "observation.state", "action")
    assert whole.names[1:3] == ("observation.state[elbow.pos]", "action[shoulder.pos]")
    assert (whole.lengths, whole.notes) == ([79] * 6, {})
    for state in ("observation.state[elbow]", "observation.state[1]", "observation.state[1:]"):
        found = Read(tmp_path, state, "action[elbow.pos]")
        assert found.rows[:79, 1] == pytest.approx(own[0][0][:79, 1])


@pytest.mark.parametrize("per_file", [1, 6])
def test_lerobot_gives_a_trajectory_for_each_episode(cli, tmp_path, per_file):
    lerobot(tmp_path / "set", episodes(), JOINTS, per_file)
    words = "--state", "observation.state", "--input", "action", "-o", tmp_path / "robot.yaml"
    assert cli("init", tmp_path / "set", *words).status == 0
    found = cli.replay(tmp_path / "set", "--config", tmp_path / "robot.yaml")
    assert len(found["trajectories"]) == 6
    assert np.diag(found["A"]) == pytest.approx(0.7, abs=0.03)


def structs(rows):
    """As MATLAB keeps an array of them."""
    array = np.empty(len(rows), [(name, object) for name in rows[0]])
    for k, row in enumerate(rows):
        array[k] = tuple(row.values())
    return array


@pytest.mark.parametrize("holder", [structs, lambda rows: np.array(rows, dtype=object)])
def test_a_matlab_struct_for_each_sample(tmp_path, holder):
    own = motor(1100)
    rows = [
        {"t": t, "x": {"q": np.array([0, v])}, "u": u, "mode": "b" if t > 10 else "a"}
        for t, v, u in zip(*own.values(), strict=True)
    ]
    rows[50]["u"] = np.empty((0, 0))
    savemat(log := tmp_path / "log.mat", {"log": holder(rows)})
    found = Read(log, "log.x.q[1]", "log.u", split__episode="log.mode")
    assert found.matches(own, lost=2)
    assert found.lengths == [50, 449, 598]


@pytest.mark.parametrize("timed", [True, False])
def test_a_matlab_struct_for_each_run(tmp_path, timed):
    spans = [(0, 100), (100, 180), (180, 300)]
    runs = [
        {"x": SPEED[a:b], "u": VOLTS[a : b - 1], "mass": 2.0}
        | ({"t": TIME[: b - a]} if timed else {})
        for a, b in spans
    ]
    savemat(log := tmp_path / "log.mat", {"runs": structs(runs)})
    found = Read(log, "runs.x", "runs.u", period=0.02)
    assert found.matches(OWN, lost=2)
    assert found.lengths == [99, 79, 119]
    assert Read(log, "runs[1].x", "runs[1].u", period=0.02).lengths == [79]
    assert set(surveyed(log)) == {"runs.x", "runs.u"}


@pytest.mark.parametrize("is_packed", [False, True])
def test_damage_costs_one_matlab_variable(tmp_path, is_packed):
    savemat(log := tmp_path / "log.mat", {"bad": {"a": TIME}, **OWN}, do_compression=is_packed)
    data = bytearray(log.read_bytes())
    data[400 if is_packed else data.index(struct.pack("<II", 9, 2400))] ^= 1  # The tag of doubles.
    log.write_bytes(data)
    assert (found := Read(log)).matches(OWN)
    assert "unread-variables" in found.notes


def test_simulinks_structure_with_time(tmp_path):
    signals = [{"values": own[:, None], "dimensions": 1, "label": "a"} for own in (SPEED, VOLTS)]
    savemat(log := tmp_path / "log.mat", {"out": {"time": TIME, "signals": structs(signals)}})
    assert Read(log, "out.signals[0].values", "out.signals[1].values").matches(OWN)


@pytest.mark.parametrize("save", [savemat, lambda path, own: np.savez(path, **own)])
@pytest.mark.parametrize("turned", [False, True])
def test_a_matrix_beside_short_vectors(tmp_path, save, turned):
    log, data = tmp_path / ("a.mat" if save is savemat else "a.npz"), np.c_[TIME, SPEED, VOLTS]
    beside = {
        "data": data.T if turned else data,
        "gains": [1.0, 2.0, 3.0],
        "limits": [-1.0, 1.0],
        "mass": 2,
    }
    save(log, beside)
    assert (found := Read(log, "data[1]", "data[2]")).matches(OWN)
    assert list(found.notes) == ["guessed-time-column"]
    save(log, beside | {"columns": np.array(list(OWN))})
    assert Read(log, "speed", "data[2]").matches(OWN)
    assert list(surveyed(log)) == ["speed", "volts"]


@pytest.mark.parametrize("save", [savemat, lambda path, own: np.savez(path, **own)])
def test_images_do_not_count_against_the_memory(cli, tmp_path, monkeypatch, save):
    monkeypatch.setattr(packing, "MOST_BYTES", 1 << 18)
    log = tmp_path / ("a.mat" if save is savemat else "a.npz")
    save(log, OWN | {"camera": np.zeros((300, 40, 40), "u1")})
    assert "camera" in Read(log).notes["unread-variables"]
    save(log, OWN | {"sound": np.zeros(40_000)})
    assert "in memory at once, the limit; split it" in cli.refusal("inspect", log)


@pytest.mark.filterwarnings("ignore:Stored array in format")
def test_a_record_array_of_any_names_and_depth(tmp_path):
    spare = [(f"spare_{k}", "u1") for k in range(600)]
    rows = np.zeros(300, [("t", "f8"), ("轮", [("ω", ">f8", 2)]), ("τ", "f8"), *spare])
    rows["t"], rows["轮"]["ω"][:, 1], rows["τ"] = TIME, SPEED, VOLTS
    np.save(tmp_path / "log.npy", rows)
    assert Read(tmp_path / "log.npy", "轮.ω[1]", "τ").matches(OWN)


def test_structs_from_wpilib_itself(tmp_path):
    wpiutil, packer = pytest.importorskip("wpiutil"), pytest.importorskip("wpiutil.wpistruct")
    geometry = pytest.importorskip("wpimath.geometry")
    module = pytest.importorskip("wpimath.kinematics").SwerveModuleState
    writer = wpiutil.DataLogWriter(str(log := tmp_path / "log.wpilog"))
    for kind in (geometry.Pose2d, module):
        writer.addStructSchema(kind, 1)
    pose = writer.start("/Drive/Pose", "struct:Pose2d")
    modules = writer.start("NT:/Modules", "struct:SwerveModuleState[]")
    for k in range(300):
        states = [module(), module(VOLTS[k], geometry.Rotation2d(1))]
        writer.appendRaw(pose, packer.pack(geometry.Pose2d(1, SPEED[k], 0.5)), 20_000 * (k + 1))
        writer.appendRaw(modules, packer.packArray(states), 20_000 * (k + 1))
        writer.flush()
    writer.stop()
    assert Read(log, "/Drive/Pose.translation.y", "NT:/Modules[1].speed").matches(OWN)
    assert Read(log, "Drive/Pose/translation/y", "NT:/Modules/1/speed").matches(OWN)


def test_bit_fields_lie_where_the_specification_puts_them(tmp_path):
    schema = "int16 a:4; uint16 b:5;bool c:1;int16 d:7;; enum{x=1,}int8 e : 2; In f [2]; char g[3]"
    payload = struct.pack("<HHBff3s", 0b1_10001_1110, 0b1000001, 0b01, 0.5, 1.5, b"on")
    records = [("s", stamp, ("struct:Out", payload)) for stamp in (0, 1)]
    for name, text in (("Out", schema), ("In", "float32 v"), ("Loop", "Loop again")):
        records.append((f"NT:/.schema/struct:{name}", 0, ("structschema", text.encode())))
    wpilog_of(log := tmp_path / "log.wpilog", [*records, ("loop", 0, ("struct:Loop", b""))])
    found = {name: values[0] for name, values in surveyed(log).items()}
    expected = {"a": -2, "b": 17, "c": 1, "d": -63, "e": 1, "f[0].v": 0.5, "f[1].v": 1.5, "g": 1}
    assert found == {f"s.{name}": value for name, value in expected.items()}


def test_a_struct_with_no_schema_is_named(cli, tmp_path):
    records = [
        (n, k, v) for k in range(3) for n, v in (("speed", ("struct:A", b"1")), ("volts", 1))
    ]
    wpilog_of(log := tmp_path / "log.wpilog", records)
    assert "not read: speed" in cli.refusal("replay", log, values=MOTOR)
