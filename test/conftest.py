import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from stochlqr_if_ros.cli.main import main
from stochlqr_if_ros.threads import prefer_one_blas_thread

prefer_one_blas_thread()
settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=3, help="how often to SIGKILL the node")


@dataclass
class Finished:
    status: int
    out: str
    err: str


class Command:
    """The stochlqr_if command, run in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *words, values=None):
        sets = [f"--set={key}={json.dumps(value)}" for key, value in (values or {}).items()]
        try:
            status = main([*map(str, words), *sets])
        except SystemExit as stop:
            status = stop.code
        return Finished(status, *self._capsys.readouterr())

    def replay(self, *words, values=None, status=0):
        done = self("replay", *words, "--json", "-", values=values)
        assert done.status == status, done.err
        return json.loads(done.out, parse_constant=pytest.fail)

    def refusal(self, *words, values=None):
        done = self(*words, values=values)
        assert (done.status, done.out, done.err.count("\n")) == (2, "", 1), done.err
        return done.err


@pytest.fixture
def cli(capsys):
    return Command(capsys)


@pytest.fixture(scope="session")
def data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public logs are not in ../shared/data")
    return folder
