"""Which logged trajectories help or hurt an LQR controller.

The names in `__all__` are the public Python interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import DataError, Error, NotStabilizableError, SettingsError
from .version import version as _version

if TYPE_CHECKING:
    from .control.controller import Controller
    from .library.result import Result
    from .library.valuator import Valuator
    from .offline.replay.api import replay
__version__ = _version()
__all__ = [
    "Controller",
    "DataError",
    "Error",
    "NotStabilizableError",
    "Result",
    "SettingsError",
    "Valuator",
    "replay",
]


_HOMES = {
    "Controller": "control.controller",
    "Result": "library.result",
    "Valuator": "library.valuator",
    "replay": "offline.replay.api",
}


def __getattr__(name: str) -> Any:
    # Lazy, so that the executables can limit BLAS threads before numpy loads.
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
