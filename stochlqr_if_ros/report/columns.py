"""Text laid out in columns."""

import math
from collections.abc import Container, Iterable, Sequence

from ..errors import printable


def figure(value: float | None, style: str = ".3g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, style)


def columns(rows: Iterable[Sequence[object]], left: Container[int] = (0,)) -> str:
    """Cells are set to the right, except in the columns listed in `left`."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if k in left else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )
