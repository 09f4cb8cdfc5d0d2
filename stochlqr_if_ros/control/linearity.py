from collections.abc import Iterator, Sequence

from .witness import Witness


def nonlinearity(witness: Witness, names: Sequence[str]) -> Iterator[str]:
    yield from ()
