"""`atlas.json`: the named points in a model's latent space, which are instruments' means and training examples."""

import functools
from typing import Literal

import numpy as np

from ..core.instrument_names import find_drum
from ..core.records import Record
from .latents import angular_weights, unit

_FALL_OFF = 8  # any gentler, and the many far examples pull a point out of its own cluster


class Example(Record):
    """A solo from the training data. Its `kind` can be finer than its instrument, as a hi-hat is within drums."""

    name: str
    instrument: str
    kind: str
    latent: tuple[float, ...]
    place: tuple[float, float]  # on the t-SNE map


class Atlas(Record):
    format_version: Literal[1] = 1
    means: dict[str, tuple[float, ...]] = {}
    examples: tuple[Example, ...] = ()

    @functools.cached_property
    def _latents(self) -> np.ndarray:
        return np.array([example.latent for example in self.examples], np.float32)

    def find(self, name: str) -> np.ndarray | None:
        """The mean latent of an instrument, a drum or a kind of example, or the latent of one example."""
        name = name if name in self.means else _plain(name)
        if name in self.means:
            return unit(np.array(self.means[name]))
        matching = [name in (_plain(example.kind), example.name.casefold()) for example in self.examples]
        return unit(self._latents[matching].mean(0)) if any(matching) else None

    def names(self) -> list[str]:
        """Every name that `find` knows: the instruments and drums, then the kinds, and then the examples."""
        kinds = sorted(_plain(example.kind) for example in self.examples)
        return list(dict.fromkeys([*self.means, *kinds, *(example.name for example in self.examples)]))

    def nearest(self, latent: np.ndarray, count: int = 5) -> dict[str, float]:
        """Examples by name, with their cosine distances, nearest first."""
        distances = (1 - self._latents.reshape(-1, len(latent)) @ latent).clip(0, 2)
        return {self.examples[n].name: float(distances[n]) for n in distances.argsort()[:count]}

    def place(self, latent: np.ndarray) -> tuple[float, float]:
        """Where a latent lies on the map. t-SNE cannot place a new point, so this averages its nearest examples."""
        places = np.array([example.place for example in self.examples])
        x, y = angular_weights(latent, self._latents, _FALL_OFF) @ places
        return float(x), float(y)


def _plain(name: str) -> str:
    return find_drum(name) or name.casefold()
