"""CSV files as people save them."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from literal import assert_close, random_runs, refit_shifts

RUNS = random_runs(0, nx=2, nu=1)
COLUMNS = {"state.signals": ["pos x", "y"], "input.signals": ["u"]}
EPOCH_MS = 1_700_000_000_000


def table(time=lambda ms: f"{ms / 1000}", name="t", separator=","):
    lines, ms = [separator.join([name, "pos x", "y", "u"])], 0
    for states, inputs in RUNS:
        for state, command in zip(states.tolist(), [*inputs.tolist(), [0.0]], strict=True):
            lines.append(separator.join([time(ms), *map(repr, state + command)]))
            ms += 20
        ms += 3000
    return "\n".join(lines) + "\n"


def iso(ms):
    return (datetime(2024, 2, 29, 23, 59, 58) + timedelta(milliseconds=ms)).isoformat()


def with_header(header):
    return header + "\n" + table().partition("\n")[2]


SAVED = {
    "plain": table().encode(),
    "bom and crlf": table().replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": table().replace("\n", "\r").encode(),
    "utf-16 tabs": table(separator="\t").encode("utf-16"),
    "decimal commas": ("Flug über Köln\nsep=;\n" + table(separator=";").replace(".", ",")).encode(
        "cp1252"
    ),
    "quoted commas": (
        '"' + table(separator='"|"').replace(".", ",").replace("|", ",").replace("\n", '"\n"')[:-1]
    ).encode(),
    "title and blanks": ("Run 7, robot 2\n\n,,,\n" + table().replace("\n", "\n\n")).encode(),
    "accounting": re.sub(r",-([\d.]+)(?=[,\n])", r",(\1)", table()).encode(),
    "header case": with_header(" Time , POS_X,Y [m] , U ").encode(),
    "unit row": with_header("t,pos x,y,u\ns,m,m,N").encode(),
    "comment header": with_header("# t,pos x,y,u").encode(),
    "trailing separator": table().replace("\n", ",\n").encode(),
    "epoch seconds": table(lambda ms: f"{(EPOCH_MS + ms) // 1000}.{ms % 1000:03}").encode(),
    "epoch ms": table(lambda ms: str(EPOCH_MS + ms), "timestamp").encode(),
    "epoch ns": table(lambda ms: str((EPOCH_MS + ms) * 10**6), "%time").encode(),
    "boot us": table(lambda ms: str(1000 * ms + 5), "timestamp").encode(),
    "named ms": table(str, "time (ms)").encode(),
    "sec and nanosec": table(
        lambda ms: f"{ms // 1000},{ms % 1000 * 10**6}", "sec,nanosec"
    ).encode(),
    "iso": table(iso, "when").encode(),
    "iso with zone": table(lambda ms: iso(ms).replace("T", " ") + "+05:30", "date").encode(),
}


@pytest.mark.parametrize("style", SAVED)
def test_a_csv_file_reads_the_same_however_it_was_saved(cli, tmp_path, style):
    (tmp_path / "log.csv").write_bytes(SAVED[style])
    found = cli.replay(tmp_path / "log.csv", values=COLUMNS)
    exact = [entry["exact"] for entry in found["trajectories"]]
    assert_close(exact, refit_shifts(RUNS, np.eye(2), np.eye(1), 1e-3), 1e-8)
    assert found["period"] == pytest.approx(0.02)


@pytest.mark.parametrize("row", ["0.1,1", "0.1,1,2,3,4", "soon,1,2,3", "0.1,,2,3", "0.1,#N/A,2,3"])
def test_no_step_spans_a_bad_row(cli, tmp_path, row):
    lines = table().splitlines()
    lines[6] = row
    (tmp_path / "log.csv").write_text("\n".join(lines))
    found = cli.replay(tmp_path / "log.csv", values=COLUMNS)
    assert [t["steps"] for t in found["trajectories"][:2]] == [4, len(RUNS[0][1]) - 6]
    assert found["dropped"]


def test_rows_that_each_hold_one_topic(cli, tmp_path):
    header, *rows = (line.split(",") for line in table().splitlines())
    lines = [",".join(header), *(f"{t},{x},{y},\n{t},,,{u}" for t, x, y, u in rows)]
    (tmp_path / "sparse.csv").write_text("\n".join(lines))
    (tmp_path / "dense.csv").write_text(table())
    sparse, dense = (cli.replay(tmp_path / n, values=COLUMNS) for n in ("sparse.csv", "dense.csv"))
    assert_close(sparse["K"], dense["K"], 1e-9)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no row of column names"),
        (bytes(range(256)) * 9, "no row of column names"),
        (b"1,2,3\n4,5,6\n7,8,9\n", "no column pos x; nearest: col1"),
        (b"PK\x03\x04", "save it as CSV"),
        (with_header("t,pos z,y,u").encode(), "no column pos x; nearest: pos z"),
        (with_header("t,pos x,y,y").encode(), "all called y"),
        (with_header("k,pos x,y,u").encode(), "set time.field"),
    ],
    ids=range(7),
)
def test_an_unusable_csv_file_is_explained(cli, tmp_path, content, words):
    (tmp_path / "log.csv").write_bytes(content)
    assert words in cli.refusal("replay", tmp_path / "log.csv", values=COLUMNS)


def test_a_header_with_a_name_too_many_is_named_as_the_cause(cli, tmp_path):
    rows = np.random.default_rng(0).normal(size=(50, 3))
    np.savetxt(log := tmp_path / "log.csv", rows, delimiter=",", header="a,x,u,mode", comments="")
    values = {"state.signals": ["col2"], "input.signals": ["col3"]}
    assert "line 1 has 4 cells but the rows have 3" in cli.refusal("replay", log, values=values)
