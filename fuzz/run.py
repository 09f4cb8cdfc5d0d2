"""Runs one target under atheris: run.py TARGET [libFuzzer's flags]. With no target, lists them."""

import sys
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
with atheris.instrument_imports(include=["stochlqr_if_ros"]):
    import targets

    from stochlqr_if_ros.logs.formats import FORMATS

    for known in FORMATS:
        known.load()


def main(name, *flags):
    (loaded := Path("build/fuzz", name)).mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as scratch:
        for k, seed in enumerate(targets.seeds_of(name, Path(scratch))):
            (loaded / f"seed{k}").write_bytes(seed)
        warnings.simplefilter("error", RuntimeWarning)
        words = [sys.argv[0], str(loaded), f"-artifact_prefix={loaded}-", *flags]
        atheris.Setup(words, partial(targets.attempt, name, Path(scratch)))
        atheris.Fuzz()


if sys.argv[1:]:
    main(*sys.argv[1:])
else:
    print(*targets.NAMES)
