"""A survey of a log, in words."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Ints
from ...errors import listed, printable
from ...logs.formats import Kind
from ...logs.log import Log
from ...logs.reading import survey_log
from ...logs.survey import Series
from ...report.columns import columns
from ...settings import Settings
from ...store import Store


def usual_interval(times: Ints) -> float:
    """Seconds; 0 if the times never advance."""
    steps = np.diff(times.astype(float) - float(times[0])) if len(times) else np.empty(0)
    return float(np.median(steps[steps > 0])) / 1e9 if (steps > 0).any() else 0.0


def describe(log: Log, settings: Settings) -> str:
    if log.kind is Kind.STORE:
        with Store(log.files[0]) as store:
            counts = store.count(), store.count(removed=True)
            lines = [printable(f"  {key}: {value}") for key, value in store.stored_values().items()]
        return "\n".join(["a store of {} trajectories, and {} removed".format(*counts), *lines])
    found = survey_log(log, settings)
    total = sum(series.count for series in found.series)
    lines = [f"{total} rows" if log.kind is Kind.TABLE else f"{total} messages"]
    lines += [printable(f"  warning: {loss.text}") for loss in found.losses]
    for series in found.series:
        lines += _series_lines(series, log.kind is Kind.TABLE)
    return "\n".join(lines)


def _series_lines(series: Series, is_table: bool) -> Iterator[str]:
    interval = usual_interval(series.received)
    rate = f", {1 / interval:.4g} Hz" if interval else ""
    title = (
        f"{series.name}{'  ' if series.name else ''}time: "
        f"{series.time or 'built in' if len(series.received) else 'none'}"
        if is_table
        else f"{series.name}  {series.type}"
    )
    yield printable(f"  {title}  {series.count} {'rows' if is_table else 'messages'}{rate}")
    if series.note:
        yield printable(f"    {series.note}")
    if not len(series.received) and not series.signals:
        return
    if len(series.received):
        sample = (
            f" (in the first {len(series.received)})" if len(series.received) < series.count else ""
        )
        yield f"    clock: {'; '.join(_clock_findings(series, is_table)) or 'sound'}{sample}"
    rows, varying = [], series.varying()
    for name in varying:
        values = series.signals[name]
        finite = values[np.isfinite(values)]
        holes = f"{len(values) - len(finite)} not numbers" if len(finite) < len(values) else ""
        rows.append(["  ", name, f"{finite.min():.6g}", "to", f"{finite.max():.6g}", holes])
    rows += (
        ["  ", name, "", "", "", f"text: {listed(words, 4)}"]
        for name, words in series.labels.items()
    )
    if rows:
        yield columns(rows, (1, 5))
    if still := [
        name.removeprefix(f"{series.name}.")
        for name in series.signals
        if name not in [*varying, *series.labels]
    ]:
        yield printable(f"    not varying: {listed(still, 4)}")


def _clock_findings(series: Series, is_table: bool) -> Iterator[str]:
    stamps, received = series.stamps, series.received
    if stamps is None:
        yield "unstamped, so placed by time of arrival"
        return
    steps = np.diff(stamps)
    if not stamps.any() or (len(steps) and not steps.any()):
        yield "stamps stand still" if stamps.any() else "stamps are all zero"
        return
    for count, what in (((steps == 0).sum(), "repeated stamps"), ((steps < 0).sum(), "jumps back")):
        if count:
            yield f"{count} {what}"
    interval = usual_interval(stamps)
    if gaps := (steps > max(10 * interval, 1) * 1e9).sum():
        yield f"{gaps} gaps, the longest {steps.max() / 1e9:.3g} s"
    if is_table:
        return
    if abs(lag := float(np.median(received - stamps)) / 1e9) > 0.5:
        is_simulated = np.median(stamps) < 1e17 < np.median(received)
        when = "behind" if lag > 0 else "ahead of"
        yield (
            "simulated or boot time" if is_simulated else f"stamps {abs(lag):.3g} s {when} arrival"
        )
    if (span := len(stamps) // 10) > 1:
        elapsed = np.maximum(received[span:] - received[:-span], 1)
        speed = float(np.median((stamps[span:] - stamps[:-span]) / elapsed))
        if abs(speed - 1) > 0.05:
            yield f"runs at {speed:.2f} of real time, a sample every {interval:.4g} s"
