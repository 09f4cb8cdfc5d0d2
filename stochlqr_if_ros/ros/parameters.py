"""The settings as ROS parameters."""

from __future__ import annotations  # Parameter is generic only from Kilted on.

from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..errors import Error, SettingsError
from ..settings import CHANGEABLE, FIELDS, Settings
from ..settings.files import our_values, read_config

_CONFIG = "A parameter file, read as the replayer reads it. Other parameters override it."


def _plain(parameter: Parameter[Any]) -> Any:
    value = parameter.value
    return value if value is None or isinstance(value, str | int | float) else list(value)


def declare_settings(node: Node, parameter_files: Sequence[str]) -> Settings:
    """Read the overrides, which the node declared automatically, and declare them properly."""
    given = {name: _plain(p) for name, p in node.get_parameters_by_prefix("").items()}
    given = our_values(given)
    for name in given:
        node.undeclare_parameter(name)
    config, name = str(given.pop("config", "") or ""), node.get_fully_qualified_name()
    values = read_config(config, name) if config else {}
    if "state.signals" not in values | given:
        # ROS ignores a file that names another node, which would restore every default.
        for path in parameter_files:
            if "state.signals" in (found := read_config(path, name)) or len(parameter_files) == 1:
                values |= found
    if str(values.get("use_sim_time")).lower() == "true":
        node.set_parameters([Parameter("use_sim_time", value=True)])
    settings = Settings().changed(our_values(values) | given).checked()
    _declare(node, "config", config, _CONFIG)
    for key, entry in FIELDS.items():
        _declare(node, key, settings.value(key), entry.metadata["help"])
    return settings


def _declare(node: Node, key: str, value: Any, description: str) -> None:
    if isinstance(value, tuple):
        is_scalar = len(value) == 1 and isinstance(value[0], float)
        value = value[0] if is_scalar else list(value) or [""]
    descriptor = ParameterDescriptor(
        description=description, read_only=key not in CHANGEABLE, dynamic_typing=True
    )
    node.declare_parameter(key, value, descriptor, ignore_override=True)


class Changes:
    """Checks each change before ROS accepts it. `applied` then gives what was accepted."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self.base, self._dirty = node, settings, False
        node.add_on_set_parameters_callback(self._check)

    def _check(self, parameters: list[Parameter[Any]]) -> SetParametersResult:
        values = {p.name: _plain(p) for p in parameters if p.name in CHANGEABLE}
        try:
            if None in values.values():
                raise SettingsError("a setting cannot be unset; give it a value")
            if values and self.base.open_slices:
                raise SettingsError("the number of signals is not known yet; wait for messages")
            self.base.changed(values).checked()
        except Error as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._dirty |= bool(values)
        return SetParametersResult(successful=True)

    def applied(self) -> Settings | None:
        """The new settings, if a parameter has changed since the last call."""
        if not self._dirty:
            return None
        self._dirty = False
        return self.base.changed({key: _plain(self._node.get_parameter(key)) for key in CHANGEABLE})
