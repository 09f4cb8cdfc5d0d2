"""`replay STORE` gives what the node published from that store."""

from dataclasses import replace

import pytest
from plants import codes
from solvers import SETTINGS, Live

from stochlqr_if_ros import replay
from stochlqr_if_ros.report.document import plain_data, trajectory_entries
from stochlqr_if_ros.simulation.plants import DC_MOTOR, Run
from stochlqr_if_ros.simulation.recording import recorded
from stochlqr_if_ros.store import Store


def trajectories(settings):
    runs = DC_MOTOR.dataset(0)
    runs[37] = Run(runs[37].states, -runs[37].inputs * 9)
    return recorded(settings, runs)


@pytest.mark.parametrize(
    "values", [{"window": 25, "history": "auto"}, {"retain": 14, "weighting": "noise"}]
)
def test_the_nodes_settings_and_choices_are_replayed(cli, tmp_path, values):
    settings = SETTINGS.changed(values | {"quarantine": True, "exact": "always", "vehicle": "a"})
    with Store(path := tmp_path / "store", writable=True) as store:
        live = Live(store, settings, trajectories(settings))
        live.fly(0, 39)
        if settings.history == "auto":  # As if earlier data had shown some memory.
            live.solver._carryover = replace(live.solver._carryover, history=3)
        published = live.fly(39, 40)
        found = replay(path).to_dict()
    assert found["trajectories"] == plain_data(trajectory_entries(live.scores[-1]))
    assert [entry["id"] for entry in found["trajectories"] if entry["quarantined"]] == [37]
    for key in ("K", "history", "model", "check", "next"):
        assert found[key] == published[key]
    assert ("let-go" in codes(found)) == ("retain" in values)
    afresh = replay(path, window=0, retain=0).to_dict()
    assert (len(afresh["trajectories"]), afresh["history"]) == (40, 0)
    assert "holds 40 trajectories" in cli("merge", path, "-o", tmp_path / "fleet").out
