"""Terms that the logs cannot tell from the rest of the model."""

from collections.abc import Iterator

import numpy as np

from .. import findings
from ..core.arrays import Floats
from ..core.moments import Layout
from ..errors import listed
from ..findings import Finding

_TIED = 1e-6  # Of a term's usual size, squared: what the rest must leave unexplained of it.


def tied_terms(layout: Layout, total: Floats) -> Iterator[Finding]:
    """Regress each term on the constant, the newest states and inputs, and the other terms."""
    if not layout.terms:
        return
    newest = np.flatnonzero(layout.lags == 0)
    mean = layout.unpack(total / layout.steps(total))
    centred = (mean - np.outer(mean[layout.one], mean[layout.one]))[np.ix_(newest, newest)]
    ridge = np.diag(1e-12 * (1 + np.abs(centred.diagonal())))
    unexplained = 1 / np.linalg.inv(centred + ridge).diagonal()[layout.nx + layout.nu :]
    terms = zip(layout.terms.each, unexplained, strict=True)
    if tied := [term.text for term, left in terms if not left > _TIED]:
        yield findings.TIED_TERM(terms=listed(tied))
