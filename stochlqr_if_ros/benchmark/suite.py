"""What every suite of the benchmark takes and gives."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from tqdm import tqdm

from ..errors import SettingsError, nearest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Item = TypeVar("Item")


@dataclass(frozen=True)
class Request:
    only: Sequence[str] = ()
    seeds: int | None = None
    quick: bool = False
    logs: Sequence[str] = ()

    def chosen(self, names: Iterable[str]) -> list[str]:
        known = list(names)
        for name in self.only:
            if name not in known:
                raise SettingsError(f"this suite has no {name}; {nearest(name, known, 10)}")
        return [name for name in known if name in self.only or not self.only]

    def seed_range(self, usual: int) -> range:
        return range(self.seeds or (2 if self.quick else usual))


@dataclass(frozen=True)
class Outcome:
    text: str
    figures: dict[str, Any]
    draw: Callable[["Figure"], None] | None = None

    def record(self, path: Path, name: str) -> None:
        """Keep the tables under `name`, beside those of any other suites in that JSON file."""
        try:
            results = dict(json.loads(path.read_text())) if path.exists() else {}
        except (ValueError, TypeError):
            raise SettingsError(f"{path} is no file of results; name another") from None
        results[name] = self.text.splitlines()
        path.write_text(json.dumps(results, indent=1, sort_keys=True) + "\n")

    def save_plot(self, path: str) -> None:
        from matplotlib.figure import Figure

        assert self.draw is not None
        self.draw(figure := Figure(constrained_layout=True))
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)


@dataclass(frozen=True)
class Timing:
    work: str
    ours: float
    baseline: float
    unit: str
    against: str  # What the baseline is.

    @property
    def ratio(self) -> float:
        return self.baseline / self.ours if self.ours else float("nan")


def with_progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    return tqdm(items, desc=label, delay=1, leave=False, disable=None)
