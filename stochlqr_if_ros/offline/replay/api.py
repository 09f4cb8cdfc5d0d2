"""`stochlqr_if_ros.replay`, of which the command is a thin layer."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...errors import LogError
from ...logs.discover import find_logs
from ...logs.formats import Kind
from ...logs.log import Log
from ...logs.tables.memory import in_memory, is_run
from ...settings import Settings
from ...settings.files import load_values, python_values
from ...store import Store
from .corpus import gather
from .outcome import Replay
from .trying import GainSource


def replay(
    logs: Any,
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    try_gain: GainSource | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **settings: Any,
) -> Replay:
    """Score the trajectories in some logs, and give checked gains. It prints nothing.

    `logs` is a path, a data frame, a mapping of names to columns, a pair (states, inputs) of
    arrays, or a list of such. `config` is a parameter file or its settings. Further settings are
    spelled as in `history="auto"`, `state_signals=[...]` or `state={"signals": [...]}`.
    """
    items = list(logs) if _is_several(logs) else [logs]
    found = _logs_of(items)
    path = None if config is None or isinstance(config, Mapping) else os.fspath(config)
    given = config if isinstance(config, Mapping) else load_values(path)
    values = python_values(given) | python_values(settings)
    if all(map(is_run, items)):
        period = Settings().changed(values).period or 1.0
        names = {"state.signals": "x[:]", "input.signals": "u[:]"}
        values = {**names, "period": period, "split.gap": 2 * period, "split.duration": 0, **values}
    return Replay(gather(found, settings_for(values, found), jobs, scheduler), try_gain)


def _is_several(logs: Any) -> bool:
    return isinstance(logs, list | tuple | set | Iterator) and not (
        isinstance(logs, tuple) and is_run(logs)
    )


def _logs_of(items: Sequence[Any]) -> list[Log]:
    if not items:
        raise LogError("no log was given; give a path, a data frame, or a list of them")
    paths = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    data = {k: item for k, item in enumerate(items) if not isinstance(item, str | os.PathLike)}
    return find_logs(paths) + [in_memory(item, f"data[{k}]") for k, item in data.items()]


def settings_for(values: Mapping[str, Any], logs: Sequence[Log]) -> Settings:
    """Without signals among the values, a store among the logs supplies its own settings."""
    stores = [log.files[0] for log in logs if log.kind is Kind.STORE]
    if stores and "state.signals" not in values:
        with Store(stores[0]) as store:
            values = {**store.stored_values(), **values}
    if "state.signals" not in values and all(log.kind is Kind.UNUSABLE for log in logs):
        raise LogError(f"{logs[0].name}: {logs[0].problem}")
    return Settings().changed(values).checked()
