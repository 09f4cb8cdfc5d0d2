"""Copies bags without some of their trajectories."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ..analysis.assessment import Assessment, assess
from ..errors import DataError, LogError, listed
from ..logs.bag import Bag
from ..logs.discover import Kind, Log, one_log
from ..logs.storage import Message
from ..logs.writer import new_bag
from ..report.document import FORMAT, Document, strict_json, trajectory_entry
from ..settings import Settings, nanoseconds
from ..stream.intake import wanted_topics
from ..stream.signals import parse_signal
from ..trajectory import Trajectory
from .corpus import gather
from .reduce import reduce_log

Span = tuple[int, int]  # Times of arrival, both included.


def curate(
    logs: Sequence[Log],
    settings: Settings,
    output: Path,
    drop: Collection[int],
    keep: Collection[int],
    cut_all_topics: bool,
) -> Document:
    """Write `output`, whole or not at all, and return its manifest."""
    _check_places(logs, output)
    corpus = gather(logs, settings)
    if corpus.failures:
        raise LogError("{}: {}; nothing was written".format(*next(iter(corpus.failures.items()))))
    assessment = assess(replace(corpus.settings, quarantine=True), corpus.trajectories, True)
    rows = _rows_to_remove(assessment, drop, keep)
    removed = {corpus.trajectories[row].identity for row in rows}
    manifest: Document = {
        "format": FORMAT,
        "removed": [_removal(assessment, row, chosen=bool(drop)) for row in rows],
        "bags": [],
        "warnings": corpus.warnings + assessment.screening.warnings * (not drop),
    }
    sources = {t.source for t in corpus.trajectories}
    output.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=output.parent, prefix=".writing-") as folder:
        draft = Path(folder) / output.name
        for log, place in zip(logs, _places(logs), strict=True):
            # From the log itself, since the corpus leaves out what other logs already gave.
            own = reduce_log(log, corpus.settings).trajectories
            if own and log.name not in sources:
                continue  # A copy of another log; the corpus has a warning for it.
            spans = _spans(own, removed)
            cut = _copy(log, draft / place, corpus.settings, spans, cut_all_topics)
            manifest["bags"].append({"source": log.name, "path": str(place), "messages_cut": cut})
            if not _replays_as(draft / place, corpus.settings, own, removed):
                manifest["warnings"].append(
                    f"{log.name}: the new bag does not replay to exactly the kept trajectories, as "
                    "a cut moves the steps beside it; a split by gap or episode avoids that"
                )
        (draft / "manifest.json").write_text(strict_json(manifest, indent=1) + "\n")
        draft.rename(output)
    return manifest


def _check_places(logs: Sequence[Log], output: Path) -> None:
    if output.exists() or output.is_symlink():
        raise LogError(f"{output} exists already; remove it or choose another name")
    for log in logs:
        if log.kind in (Kind.TABLE, Kind.STORE):
            raise LogError(f"{log.name} is not a bag; use quarantine, or the rows of --csv, instead")
        if log.is_whole_folder and log.files[0].parent in output.resolve().parents:
            raise LogError(f"{output} lies inside the bag {log.name}; choose another place")


def _places(logs: Sequence[Log]) -> list[Path]:
    names = [Path(log.name).resolve().stem for log in logs]
    if len(logs) == 1:
        return [Path()]
    return [Path(name if names.count(name) == 1 else f"{name}-{k}") for k, name in enumerate(names)]


def _rows_to_remove(assessment: Assessment, drop: Collection[int], keep: Collection[int]) -> list[int]:
    ids = assessment.ids.tolist()
    if unknown := sorted({*drop, *keep} - set(ids)):
        raise DataError(f"there is no trajectory {listed(unknown)}; the ids are 0 to {ids[-1]}")
    chosen = set(drop or assessment.ids[assessment.quarantined].tolist()) - set(keep)
    return [row for row, key in enumerate(ids) if key in chosen]


def _removal(assessment: Assessment, row: int, chosen: bool) -> Document:
    entry = trajectory_entry(assessment, row)
    return entry | {"reason": "chosen with --drop"} if chosen else entry


def _spans(trajectories: Sequence[Trajectory], removed: Collection[object]) -> list[Span]:
    """A state that a kept neighbour shares, or interpolates from, stays."""
    spans = []
    for k, t in enumerate(trajectories):
        if t.identity in removed:
            before, after = trajectories[max(k - 1, 0) : k], trajectories[k + 1 : k + 2]
            first = max([t.received[0], *(n.received[1] + 1 for n in before if n.identity not in removed)])
            last = min([t.received[1], *(n.received[0] - 1 for n in after if n.identity not in removed)])
            spans.append((first, last))
    return spans


def _copy(
    log: Log, target: Path, settings: Settings, spans: list[Span], cut_all_topics: bool
) -> dict[str, int]:
    """Returns how many messages of each topic were cut."""
    cut: Counter[str] = Counter()
    starts, lateness = [first for first, _ in spans], nanoseconds(settings.time_lateness)
    with Bag(log) as bag:
        if any(topic.encoding == "ros1" for topic in bag.topics.values()):
            raise LogError(f"{log.name} is a ROS 1 bag; convert it with rosbags-convert first")
        lead, *others = (bag.find_topic(name).name for name in wanted_topics(settings))
        lead = bag.find_topic(parse_signal(settings.states[0])[0]).name
        inputs = {bag.find_topic(parse_signal(name)[0]).name for name in settings.inputs}
        cuttable = set(bag.topics) if cut_all_topics else {lead, *inputs}
        storage = "sqlite3" if ".db3" in log.files[0].suffixes else "mcap"
        held: dict[str, Message] = {}  # The newest cut message of topics whose value lasts.
        with new_bag(target, storage) as writer:
            for topic in bag.topics.values():
                writer.declare(topic, settings.msg_paths)
            for batch in bag.batches(bag.topics):
                for message in batch:
                    time, name, data = message
                    k = bisect_right(starts, time) - 1
                    margin = lateness if name in others else 0
                    if k >= 0 and name in cuttable and spans[k][0] + margin <= time <= spans[k][1] - margin:
                        cut[name] += 1
                        continue
                    writer.write_raw(name, time, data)
    return dict(cut)


def _replays_as(
    bag: Path, settings: Settings, original: Sequence[Trajectory], removed: Collection[object]
) -> bool:
    found = reduce_log(one_log(str(bag)), settings).trajectories
    return [t.identity for t in found] == [t.identity for t in original if t.identity not in removed]
