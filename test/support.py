"""What tests in several folders share."""

from pathlib import Path

import pytest
from hypothesis import strategies as st

from stochlqr_if_ros import Valuator

ROOT = Path(__file__).resolve().parents[1]
seeds = st.integers(0, 10_000)


def filled(runs, *arguments, **options):
    valuator = Valuator(runs[0][0].shape[1], runs[0][1].shape[1], *arguments, **options)
    for run in runs:
        valuator.add(*run)
    return valuator


def python_control():
    """Without it, the bare name would import the folder test/control."""
    pytest.importorskip("control.statesp")
    return pytest.importorskip("control")
