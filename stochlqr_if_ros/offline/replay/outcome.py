"""What a replay gives."""

import os
from dataclasses import asdict
from html import escape
from typing import Any

import numpy as np

from ...analysis.advice import advise
from ...analysis.assessment import assess
from ...analysis.groups import GROUPINGS, score_groups
from ...control.controller import Controller
from ...core.arrays import Floats
from ...core.lifting import state_space
from ...errors import DataError, Error, listed
from ...report.document import Document, plain_data, replay_document
from ...report.text import ranked_table
from ..outputs import check_outputs, write_output
from .corpus import Corpus
from .trying import GainSource, gain_to_try


class Replay:
    """The scores, the gains and their checks. `to_dict` is the JSON of `stochlqr_if replay`."""

    def __init__(self, corpus: Corpus, try_gain: GainSource | None = None) -> None:
        """Raises an error, with the likely remedy, if the data give no regulator."""
        settings = corpus.settings
        taps = None if try_gain is None else gain_to_try(try_gain, settings)
        assessment = assess(settings, corpus.trajectories, settings.exact != "never")
        if assessment.result is None:
            suspects = assessment.ids[assessment.flagged & ~assessment.quarantined]
            hint = f"; trajectories {listed(suspects)} are flagged, so try --set quarantine=true"
            raise DataError(assessment.gain_problem + hint * bool(len(suspects)))
        self._corpus, self._advice = corpus, advise(assessment)
        tried = None if taps is None else self._advice.try_gain(taps)
        notes = corpus.dropped, corpus.warnings, corpus.failures
        self._document = replay_document(self._advice, *notes, tried)

    def _with_groups(self, *groupings: str) -> Document:
        """Groups take refits of their own, so they are scored only when they are shown."""
        groups = self._document["groups"]
        for by in (by for by in groupings if by not in groups):
            groups[by] = list(map(asdict, score_groups(self._advice.assessment, by)))
        return self._document

    def to_dict(self) -> dict[str, Any]:
        return dict(plain_data(self._with_groups(*GROUPINGS)))

    @property
    def trajectories(self) -> list[dict[str, Any]]:
        """A row for each, as `pandas.DataFrame` takes them."""
        return [dict(entry) for entry in self._document["trajectories"]]

    @property
    def K(self) -> Floats:
        """The static gain. Look at `verdict` first."""
        return np.array(self._document["K"])

    @property
    def verdict(self) -> str:
        """Of K: sound, doubtful, unsafe or unchecked."""
        return self._advice.static.check.verdict.value

    @property
    def warnings(self) -> list[str]:
        return list(self._document["warnings"])

    def controller(self) -> Controller:
        """A new instance of the controller with memory, which has a verdict of its own."""
        return Controller.from_dict(self._document)

    def _state_space(self) -> tuple[Floats, Floats, Floats, Floats]:
        model = self._document["model"]
        return state_space(np.array(model["A"]), np.array(model["B"]))

    def to_scipy(self) -> Any:
        """The model in use as a `scipy.signal.StateSpace`, from u - u0 to x - x0."""
        from scipy.signal import StateSpace

        return StateSpace(*self._state_space(), dt=self._document["period"])

    def to_control(self) -> Any:
        """The same for python-control."""
        try:
            import control
        except ImportError:
            raise Error("to_control needs python-control: pip install control") from None
        return control.ss(*self._state_space(), self._document["period"])

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """As `replay --report` does."""
        check_outputs([os.fspath(path)], self._corpus.logs.values())
        write_output(os.fspath(path), self._page())

    def _page(self) -> str:
        from ...report.page import render_page

        return render_page(self._advice, self._document)

    def _table(self, top: int, group_by: str | None = None) -> str:
        document = self._with_groups(*filter(None, [group_by]))
        return ranked_table(self._advice.assessment, document, top, group_by)

    def __repr__(self) -> str:
        return self._table(10).rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"
