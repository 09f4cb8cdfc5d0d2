"""Runs the reduction of many logs here, in local processes or on a Dask cluster.

Whichever it is, the reductions come back in the order of the logs.
"""

import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from tqdm import tqdm

from ...errors import Error, SettingsError
from ...logs.log import Log
from ...logs.reader import Reading, Reduction
from ...logs.reading import reduce_log
from ...settings import Settings

_PATIENCE = 10  # Seconds to wait for the scheduler, and then for a first worker.


def reduce_logs(
    logs: Sequence[Log], settings: Settings, jobs: int, scheduler: str | None, shows_progress: bool
) -> Iterator[Reduction]:
    sizes = [log.size() for log in logs]
    bar = tqdm(
        total=sum(sizes),
        unit="B",
        unit_scale=True,
        delay=1,
        leave=False,
        disable=None if shows_progress else True,
    )
    done = 0

    def show(size: int, share: float) -> None:
        bar.update(done + int(share * size) - bar.n)

    if scheduler:
        reductions = _on_cluster(logs, settings, scheduler)
    elif jobs > 1 and len(logs) > 1:
        reductions = _in_processes(logs, settings, jobs)
    else:
        readings = (Reading(progress=partial(show, size)) for size in sizes)
        reductions = map(reduce_log, logs, [settings] * len(logs), readings)
    with bar:
        for reduction, size in zip(reductions, sizes, strict=True):
            show(size, 1.0)
            done += size
            yield reduction


def _with_contents(log: Log, settings: Settings) -> Reduction:
    """So that the hashing too is shared among the workers."""
    reduction = reduce_log(log, settings)
    for trajectory in reduction.trajectories:
        trajectory.digest = trajectory.content
    return reduction


def _in_processes(logs: Sequence[Log], settings: Settings, jobs: int) -> Iterator[Reduction]:
    context = multiprocessing.get_context("spawn")
    quiet_exit = (signal.SIGINT, signal.SIG_DFL)
    pool = ProcessPoolExecutor(min(jobs, len(logs)), context, signal.signal, quiet_exit)
    try:
        yield from pool.map(partial(_with_contents, settings=settings), logs)
    except BrokenExecutor:
        raise Error("a worker process died, perhaps out of memory; lower --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(logs: Sequence[Log], settings: Settings, address: str) -> Iterator[Reduction]:
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError(
            "--scheduler needs Dask: pip install 'stochlqr_if_ros[cluster]'"
        ) from None
    # Workers run in other folders.
    folders = tuple(str(Path(folder).expanduser().resolve()) for folder in settings.msg_paths)
    settings = replace(settings, msg_paths=folders)
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingsError(f"no Dask scheduler answers at {address} ({error}); check it") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except Exception:  # Which TimeoutError this is depends on the Python version.
            raise Error(f"the scheduler at {address} has no workers; start some") from None
        futures = [client.submit(_with_contents, log, settings, pure=False) for log in logs]
        for log, future in zip(logs, futures, strict=True):
            try:
                yield future.result()
            except Exception as error:  # A lost worker's logs are retried; this is what is left.
                cause = f"the cluster failed on it ({error!r}); install this release on each worker"
                yield Reduction(log, settings, error=cause)
