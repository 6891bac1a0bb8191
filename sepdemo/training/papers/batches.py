"""Mixes stems into training batches for the papers' models, each mix with its hint and its targets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from ...architectures.papers.base import PaperModel
from ...architectures.papers.cunet import CUNet
from ...architectures.papers.query_unet import QueryUNet
from ...architectures.papers.unet import SoundOfPixels
from ...core.errors import SepdemoError
from ..recipe import Mixing
from .player_frames import PlayerFrames
from .stems import Source, Stem

_ATTEMPTS = 1000


class Batch(NamedTuple):
    """An output that has no target should be silent."""

    mix: Tensor  # (batch, channels, samples)
    hint: Tensor  # (batch, ...): labels, or what is seen
    targets: Tensor  # (targets, channels, samples)
    example: Tensor  # (targets,): the mix that each belongs to
    output: Tensor  # (targets,): the output that should give it


class _Example(NamedTuple):
    mix: np.ndarray
    hint: Tensor
    targets: dict[int, np.ndarray]


class Mixer:
    def __init__(self, model: PaperModel, source: Source, mixing: Mixing, player_frames: PlayerFrames | None) -> None:
        self._model, self._source, self._mixing, self._footage = model, source, mixing, player_frames

    def stems(self, rng: np.random.Generator, most: int) -> dict[str, Stem]:
        """At least one, as they go into the mix."""
        for _ in range(_ATTEMPTS):
            stems = {
                name: stem for name, stem in self._source.draw(rng, most).items() if rng.random() < self._mixing.keep
            }
            if any(stem.samples.any() for stem in stems.values()):
                return {name: stem._replace(samples=self._augmented(rng, stem.samples)) for name, stem in stems.items()}
        raise SepdemoError("The training stems are silent. Check the data folder.")

    def batch(self, rng: np.random.Generator, size: int, most: int) -> Batch:
        examples: list[_Example] = []
        while len(examples) < size:
            examples.extend(self._examples(rng, self.stems(rng, most)))
        mixes, hints, targets = zip(*examples[:size], strict=True)
        places = torch.tensor([(number, output) for number, wanted in enumerate(targets) for output in wanted])
        signals = np.stack([samples for wanted in targets for samples in wanted.values()])
        return Batch(
            torch.from_numpy(np.stack(mixes)), pad_sequence(list(hints), True), torch.from_numpy(signals), *places.T
        )

    def _augmented(self, rng: np.random.Generator, samples: np.ndarray) -> np.ndarray:
        gain = rng.uniform(min(self._mixing.gain), max(self._mixing.gain)) / (
            np.abs(samples).max() + 1e-3 if self._mixing.normalise else 1
        )
        if self._mixing.flip:
            samples = samples[:: rng.choice([1, -1])]
            gain = gain * rng.choice([1, -1])
        return samples * np.float32(gain)

    def _examples(self, rng: np.random.Generator, stems: dict[str, Stem]) -> Iterator[_Example]:
        mix = np.sum([stem.samples for stem in stems.values()], 0)
        sources = self._model.sources
        if self._mixing.noise:
            mix += np.float32(self._mixing.noise * mix.std()) * rng.standard_normal(mix.shape, np.float32)
        if isinstance(self._model, CUNet | QueryUNet):
            choices = list(stems) if isinstance(self._model, QueryUNet) else sources  # a silent query says nothing
            for name in rng.permutation(choices)[: self._mixing.targets]:
                yield self._single_target(rng, mix, stems, str(name))
            return
        named = list(stems)
        if rng.random() < self._mixing.partial:
            named = list(map(str, rng.permutation(named)[: rng.integers(1, len(named) + 1)]))
        outputs = range(len(named)) if isinstance(self._model, SoundOfPixels) else map(sources.index, named)
        targets = {output: stems[name].samples for output, name in zip(outputs, named, strict=True)}
        if self._footage:
            yield _Example(
                mix, torch.stack([self._footage.frames_of(rng, name, stems[name]) for name in named]), targets
            )
        else:
            yield _Example(mix, self._model.label_vector(named).cpu(), targets)

    def _single_target(self, rng: np.random.Generator, mix: np.ndarray, stems: dict[str, Stem], name: str) -> _Example:
        several = rng.random() < self._mixing.several
        names = [each for each in self._model.sources if each == name or (several and rng.random() < 0.5)]
        weight = rng.random() if rng.random() < self._mixing.progressive else 1.0
        target = sum((stems[each].samples for each in names if each in stems), np.zeros_like(mix))
        return _Example(mix, weight * self._model.label_vector(names).cpu(), {0: np.float32(weight) * target})
