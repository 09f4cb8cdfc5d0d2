"""Which logged trajectories help or hurt an LQR controller.

The names in `__all__` are the public Python interface; every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from .errors import DataError, Error, NotStabilizableError, SettingsError

if TYPE_CHECKING:
    from .core.result import Result
    from .core.valuator import Valuator

__version__ = "0.1.0"
__all__ = ["DataError", "Error", "NotStabilizableError", "Result", "SettingsError", "Valuator"]


def __getattr__(name: str) -> Any:
    # Lazy, so that the executables can limit BLAS threads before numpy loads.
    if name in ("Result", "Valuator"):
        from .core import result, valuator

        return result.Result if name == "Result" else valuator.Valuator
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
