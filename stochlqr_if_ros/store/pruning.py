"""Deletes from a store until it has room, in the order of what is least missed."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from ..timeline.trajectory import Trajectory

SAMPLES, WHOLE = "deleted samples", "deleted trajectory"  # The reasons that they are counted by.
NEWEST_SPARED = 10  # As many as it takes to accept a change of plant, whose first runs are flagged.
_LOW_WATER = 0.9  # Of the limit. Deleting a little more than is needed makes deleting rare.
_ROW_BYTES = 200  # A row's names and numbers, and its entries in the indexes.
_PAGE = 4096  # Bytes. A row may leave the rest of one empty, and each table may need a new one.
_TABLES = 4  # With their indexes.


@dataclass
class Pruned:
    counts: Counter[str] = field(default_factory=Counter)
    ids: set[int] = field(default_factory=set)  # Of those that are gone whole.


def room_for(trajectories: Iterable[Trajectory]) -> int:
    """At most about how many bytes they would add to a store."""
    rows = []
    for item in trajectories:
        rows.append(_ROW_BYTES + item.moments.nbytes + item.largest_change.nbytes)
        if own := item.samples:
            rows.append(8 * (own.context + own.steps + 1) * (own.nx + own.nu + 2))
    return sum(size + min(size, _PAGE) for size in rows) + (_TABLES * _PAGE if rows else 0)


def used_bytes(db: sqlite3.Connection) -> int:
    """Without the free pages, which are filled before the file grows."""
    pages, free, size = (
        db.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)


def prune(db: sqlite3.Connection, most: int, in_use: Sequence[int], unjudged: set[int]) -> Pruned:
    """Delete until at most `most` bytes are used, within the caller's transaction.

    `in_use` holds ids, the least valuable first. Those that are `unjudged` stay, and so does the
    last of all, from which the next id follows.
    """
    pruned = Pruned()
    for key, reason, share in _victims(db, in_use, unjudged):
        if used_bytes(db) <= share * most:
            break
        db.execute("DELETE FROM samples WHERE trajectory = ?", (key,))
        if reason == SAMPLES:
            db.execute("UPDATE trajectories SET context = NULL WHERE id = ?", (key,))
        else:
            db.execute("DELETE FROM trajectories WHERE id = ?", (key,))
            pruned.ids.add(key)
        pruned.counts[reason] += 1
    return pruned


def _victims(
    db: sqlite3.Connection, in_use: Sequence[int], unjudged: set[int]
) -> Iterator[tuple[int, str, float]]:
    """Each id with what goes of it, and the share of the limit above which it does."""
    stored = dict(db.execute("SELECT id, context IS NOT NULL FROM trajectories ORDER BY id"))
    newest = list(stored)[-NEWEST_SPARED:]
    spared = {*newest, *unjudged}
    unused = sorted(stored.keys() - spared - set(in_use))
    yield from ((key, SAMPLES, _LOW_WATER) for key in unused if stored[key])
    yield from ((key, WHOLE, _LOW_WATER) for key in unused)
    # One that is in use goes whole: without its samples it could be neither modelled nor checked.
    yield from ((key, WHOLE, _LOW_WATER) for key in in_use if key not in spared)
    yield from ((key, WHOLE, 1.0) for key in newest[:-1] if key not in unjudged)
