"""Many logs, reduced in other processes."""

import subprocess
import sys
import threading
import time

import pytest
from bags import SIGNALS, run_messages, write_bag
from literal import random_runs


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    for k in range(24):
        write_bag(
            folder / f"vehicle{k % 3}/run{k}", run_messages(random_runs(0, count=5 * k + 5)[-5:])
        )
    (folder / "broken.mcap").write_bytes(b"")
    return folder


def test_results_do_not_depend_on_the_number_of_jobs(cli, archive):
    alone, shared = (cli.replay(archive, "--jobs", n, values=SIGNALS, status=2) for n in (1, 3))
    assert alone == shared
    assert [len(alone["groups"][by]) for by in ("log", "vehicle")] == [24, 3]


SLOW_WORKER = """
import asyncio, sys, time
from distributed import Worker
from stochlqr_if_ros.logs.bags.bag import Bag

batches = Bag.batches
Bag.batches = lambda *arguments: time.sleep(0.15) or batches(*arguments)

async def work():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], nthreads=1, **local) as worker:
        await worker.finished()

asyncio.run(asyncio.wait_for(work(), 120))
"""


def test_a_cluster_gives_the_same_although_a_worker_is_killed(cli, archive, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        address, scheduler = cluster.scheduler_address, cluster.scheduler
        command = [sys.executable, "-c", SLOW_WORKER, address]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in "ab"]
        unfinished = []

        def kill_one_midway():
            deadline = time.monotonic() + 60
            while time.monotonic() < deadline and not unfinished:
                if all(worker.has_what for worker in list(scheduler.workers.values())):
                    unfinished.extend(
                        t for t in list(scheduler.tasks.values()) if t.state != "memory"
                    )
                time.sleep(0.01)
            workers[0].kill()

        try:
            cluster.wait_for_workers(2, timeout=60)
            (killer := threading.Thread(target=kill_one_midway)).start()
            found = cli.replay(archive, "--scheduler", address, values=SIGNALS, status=2)
            killer.join()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert unfinished
    assert found == cli.replay(archive, values=SIGNALS, status=2)
