"""`stochlqr_if_ros.replay`, of which the command is a thin layer."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import LogError
from ...logs.discover import find_logs
from ...logs.formats import Kind
from ...logs.log import Log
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
    found = logs_of(logs)
    path = None if config is None or isinstance(config, Mapping) else os.fspath(config)
    given = config if isinstance(config, Mapping) else load_values(path)
    values = python_values(given) | python_values(settings)
    return Replay(gather(found, settings_for(values, found), jobs, scheduler), try_gain)


def logs_of(logs: Any) -> list[Log]:
    return find_logs(map(os.fspath, logs if isinstance(logs, list | tuple) else [logs]))


def settings_for(values: Mapping[str, Any], logs: Sequence[Log]) -> Settings:
    """Without signals among the values, a store among the logs supplies its own settings."""
    stores = [log.files[0] for log in logs if log.kind is Kind.STORE]
    if stores and "state.signals" not in values:
        with Store(stores[0]) as store:
            values = {**store.stored_values(), **values}
    if "state.signals" not in values and all(log.kind is Kind.UNUSABLE for log in logs):
        raise LogError(f"{logs[0].name}: {logs[0].problem}")
    return Settings().changed(values).checked()
