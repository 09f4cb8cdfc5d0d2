"""The settings as ROS parameters."""

from __future__ import annotations  # Parameter is generic only from Kilted on.

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from .. import findings
from ..errors import Error, SettingsError, listed
from ..findings import Finding
from ..settings import CHANGEABLE, FIELDS, Settings
from ..settings.blocks import foreign_keys, our_values
from ..settings.files import read_blocks, read_config
from ..settings.parse import Ranged

_CONFIG = "A parameter file, read as the replayer reads it. Other parameters override it."


def _plain(parameter: Parameter[Any]) -> Any:
    value = parameter.value
    return value if value is None or isinstance(value, str | int | float) else list(value)


def read_settings(
    node: Node, parameter_files: Sequence[str], notes: list[Finding]
) -> tuple[Settings, str]:
    """From the overrides, which the node declared automatically, and the config that they name."""
    given = {name: _plain(p) for name, p in node.get_parameters_by_prefix("").items()}
    for name in {"config", *our_values(given)} & set(given):
        node.undeclare_parameter(name)
    config, name = str(given.get("config") or ""), node.get_fully_qualified_name()
    given, has_signals = our_values(given), "state.signals" in given
    values = read_config(config, name, notes, has_signals) if config else {}
    for path in parameter_files:
        with suppress(SettingsError):  # If ROS could read it, that is enough.
            foreign = [key for key in foreign_keys(read_blocks(path)) if key in given]
            given = {key: value for key, value in given.items() if key not in foreign}
            notes += [findings.FOREIGN_PARAMETERS(file=path, names=listed(foreign))] * bool(foreign)
    if "state.signals" not in values | given:
        # ROS ignores a file that names another node, which would restore every default.
        for path in parameter_files:
            if (
                "state.signals" in (found := read_config(path, name, notes))
                or len(parameter_files) == 1
            ):
                values |= found
    if str(values.get("use_sim_time")).lower() == "true":
        node.set_parameters([Parameter("use_sim_time", value=True)])
    return Settings().changed(our_values(values) | given).checked(), config


def declare_settings(node: Node, settings: Settings, config: str) -> None:
    _declare(node, "config", config, _CONFIG)
    for key, entry in FIELDS.items():
        _declare(node, key, settings.value(key), entry.metadata["help"])


def _declare(node: Node, key: str, value: Any, description: str) -> None:
    if isinstance(value, tuple):
        is_scalar = len(value) == 1 and isinstance(value[0], float)
        value = value[0] if is_scalar else list(value) or [""]
    descriptor = ParameterDescriptor(
        description=description, read_only=key not in CHANGEABLE, dynamic_typing=True
    )
    check = FIELDS[key].metadata["parse"] if key in FIELDS else None
    if isinstance(check, Ranged) and check.is_whole:
        whole = IntegerRange(from_value=int(check.low), to_value=int(check.high), step=1)
        descriptor.integer_range = [whole]
    elif isinstance(check, Ranged):
        real = FloatingPointRange(from_value=float(check.low), to_value=float(check.high))
        descriptor.floating_point_range = [real]
    node.declare_parameter(key, value, descriptor, ignore_override=True)


class Changes:
    """Checks each change before ROS accepts it. `applied` then gives what was accepted."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self.base, self._dirty = node, settings, False
        node.add_on_set_parameters_callback(self._accept)

    def check(self, parameters: Sequence[Parameter[Any]]) -> SetParametersResult:
        """Against each other, and against those that were changed before."""
        values = {p.name: _plain(p) for p in parameters if p.name in CHANGEABLE}
        try:
            if None in values.values():
                raise SettingsError("a setting cannot be unset; give it a value")
            if values and self.base.open_slices:
                raise SettingsError("the number of signals is not known yet; wait for messages")
            self._current().changed(values).checked()
        except Error as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _accept(self, parameters: list[Parameter[Any]]) -> SetParametersResult:
        result = self.check(parameters)
        self._dirty |= result.successful and any(p.name in CHANGEABLE for p in parameters)
        return result

    def applied(self) -> Settings | None:
        """The new settings, if a parameter has changed since the last call."""
        if not self._dirty:
            return None
        self._dirty = False
        return self._current()

    def _current(self) -> Settings:
        return self.base.changed({key: _plain(self._node.get_parameter(key)) for key in CHANGEABLE})
