"""Weighted random choices for drawing training examples."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from ..core.errors import SepdemoError

_T = TypeVar("_T")


def pick(rng: np.random.Generator, items: Sequence[_T], weights: Iterable[float] | None = None) -> _T:
    if weights is None:
        return items[int(rng.integers(len(items)))]
    totals = np.cumsum(list(weights))
    return items[int(np.searchsorted(totals, rng.random() * totals[-1]))]


class KindSampler:
    """Draws a kind of mix by the recipe's shares, leaving out the kinds that the data cannot supply."""

    def __init__(self, shares: Mapping[str, float], possible: Mapping[str, object]) -> None:
        if unknown := shares.keys() - possible.keys():
            raise SepdemoError(f"The recipe has the unknown kind {min(unknown)!r}. Choose from: {', '.join(possible)}.")
        self._shares = {kind: share * bool(possible[kind]) for kind, share in shares.items()}
        if not any(self._shares.values()):
            raise SepdemoError("The data folder can supply no kind of mix that the recipe asks for. Add a kind.")

    def draw(self, rng: np.random.Generator) -> str:
        return pick(rng, list(self._shares), self._shares.values())
