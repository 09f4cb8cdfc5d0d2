"""A kill while the store deletes, or while it shrinks."""

import shutil
import subprocess
import sys

from support import ROOT

from stochlqr_if_ros.store import Store
from stochlqr_if_ros.store.pruning import WHOLE

# Forks, so that the imports are paid for once. Each child is killed a little further on.
KILLED = """
import os, shutil, sys
from stochlqr_if_ros.store import Store
for number in range(1, 1000):
    path = shutil.copy(sys.argv[1], f"{sys.argv[1]}.{number}")
    if not os.fork():
        store, left = Store(path, writable=True), [120 * number]
        def count(*_):
            left[0] -= 1
            if not left[0]:
                os.kill(os.getpid(), 9)
        store._connection.execute("PRAGMA cache_size = 1")  # So that pages reach the file early.
        store._connection.set_progress_handler(count, 1)
        store.prune(0, [], set())
        store.shrink_with_contents()
        os._exit(0)
    if not os.wait()[1]:
        break
"""


def test_a_kill_at_any_point_leaves_all_or_counts_what_is_gone(tmp_path):
    path = shutil.copy(ROOT / "test/fixtures/store-v2.sqlite", tmp_path / "store")
    with Store(path) as store:
        total = store.next_id()
    subprocess.run([sys.executable, "-c", KILLED, path], check=True)
    left = []
    for copy in tmp_path.glob("store.*[0-9]"):
        with Store(copy) as store:
            kept = store.load() + store.load(removed=True)
            assert all(len(t.samples.read().inputs) == t.steps for t in kept)
            assert (len(kept) + store.deleted()[WHOLE], store.next_id()) == (total, total)
            left.append(len(kept))
    assert set(left) == {1, total}
    assert left.count(1) > 1  # Some were killed while the file was rewritten.
