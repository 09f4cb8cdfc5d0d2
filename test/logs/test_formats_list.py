"""A format is one reader and one row in a list."""

import json
import sys

import numpy as np
from literal import assert_close, random_runs, refit

from stochlqr_if_ros.logs import formats
from stochlqr_if_ros.logs.formats import Format, Kind
from stochlqr_if_ros.logs.tables.reader import TableReader
from stochlqr_if_ros.logs.tables.table import ArrayTable, Column


class JsonReader(TableReader):
    def tables(self, path, wanted, resources):
        names, *rows = json.loads(path.read_text())
        return [ArrayTable(dict(zip(names, map(Column, zip(*rows, strict=True)), strict=True)))]


def test_a_listed_format_serves_every_command(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "stochlqr_if_ros.logs.toy", sys.modules[__name__])
    added = Format(Kind.TABLE, "toy:JsonReader", (".toy",))
    monkeypatch.setattr(formats, "FORMATS", [*formats.FORMATS, added])
    runs = random_runs(0, nx=1, nu=1)
    for k, (x, u) in enumerate(runs):
        rows = np.column_stack([np.arange(len(x)) / 10, x, np.append(u, 0)]).astype(str).tolist()
        (tmp_path / f"{k}.toy").write_text(json.dumps([["t", "x", "u"], *rows]))
    assert "time: t" in cli("inspect", tmp_path).out
    assert '- "u"' in cli("init", tmp_path).out
    found = cli.replay(tmp_path, values={"state.signals": "x", "input.signals": "u"})
    assert_close(found["K"], refit(runs, np.eye(1), np.eye(1), 1e-3)[3], 1e-9)
