"""Runs any model over audio of any length, rate and level, chunk by chunk.

A model's trunk is the part of its network that takes no hint. `Analysis` runs it once, and keeps its features.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..architectures.base import Decoder, Plan, Separator
from ..audio.chunks import Chunks
from ..audio.clip import Audio, fit_length, peak, resample, total
from ..audio.scratch import SpooledList, blocks, scratch_folder_of, zeros_like
from ..audio.wiener import wiener
from ..conditioning import COMBINED, TARGET, Condition
from ..conditioning.latents import unit
from ..core.progress import Progress, no_progress, stage
from .options import DEFAULT_OPTIONS, Options

MAX_SAMPLES_KEPT = 6_000_000  # over all channels, a minute of stereo; decoders take up to 160 bytes for each

_LONGEST_SHIFT = 0.5  # seconds


class ChunkedClip:
    """A clip cut into the chunks that a model takes. It is scaled to peak at 1, and starts `delay` samples late."""

    def __init__(self, model: Separator, audio: Audio, delay: int = 0) -> None:
        self.model, self.audio = model, audio
        # Rounding the grain keeps the model's frames on whole samples of the input. It detunes by a few cents at most.
        self._grain = round(model.grain * audio.rate / model.sample_rate)
        self._chunks = Chunks(audio.samples.shape[-1], self._grain * model.chunk_grains, model.overlap, delay)
        self._peak = np.float32(max(peak(audio.samples), 1e-20))

    def __len__(self) -> int:
        return len(self._chunks)

    def spread_numbers(self, count: int) -> list[int]:
        """Up to `count` chunk numbers, spread evenly."""
        return sorted({int((n + 0.5) * len(self) / count) for n in range(count)})

    def numbers(self, progress: Progress) -> Iterator[int]:
        """Yields every chunk's number, and reports the progress."""
        for number in range(len(self)):
            progress(number / len(self))
            yield number
        progress(1.0)

    def original(self, number: int) -> Tensor:
        """One chunk (channels, samples) at the input's rate."""
        return torch.from_numpy(self._cut(number)).to(self.model.device)

    def resampled(self, number: int) -> Tensor:
        """One chunk (channels, samples) at the model's rate."""
        samples = resample(self._cut(number), self._grain, self.model.grain)
        return torch.from_numpy(fit_length(samples, self.model.grain * self.model.chunk_grains)).to(self.model.device)

    def _cut(self, number: int) -> np.ndarray:
        return self._chunks.cut(self.audio.samples, number) / self._peak

    def join(self, chunks: Iterable[Tensor], *leading: int) -> np.ndarray:
        """Cross-fades chunks (*leading, channels, size) into (*leading, channels, samples), at the input's level."""
        out = zeros_like(self.audio.samples, *leading)
        return self._chunks.join((chunk.cpu().numpy() for chunk in chunks), out, self._peak)


def extract_features_here(clips: Sequence[ChunkedClip], first: int = 0) -> Generator[Any, None, None]:
    """Runs the trunk in this process on each chunk of each clip in turn, after skipping the `first` chunks."""
    chunks = [(clip, number) for clip in clips for number in range(len(clip))]
    return (clip.model.extract_features(clip.resampled(number)) for clip, number in chunks[first:])


# On a ZeroGPU Space, the app replaces this with a function that borrows a GPU.
extract_features: Callable[[Sequence[ChunkedClip]], Generator[Any, None, None]] = extract_features_here


class _Pass:
    """One run of the trunk over a mix. With the option `shifts` there are several, each with its own delay."""

    def __init__(self, clip: ChunkedClip, features: Iterator[Any], progress: Progress, keep_decoders: bool) -> None:
        self._model = clip.model
        self.clip = clip
        self.features = SpooledList(scratch_folder_of(clip.audio.samples))
        for _ in clip.numbers(progress):
            self.features.append(next(features))
        self.decoders: dict[int, Decoder] | None = {} if keep_decoders else None

    def separate(self, plan: Plan, progress: Progress) -> np.ndarray:
        return self.clip.join((self.stems(number, plan) for number in self.clip.numbers(progress)), len(plan.stems))

    def decode(self, latent: Tensor, progress: Progress) -> np.ndarray:
        return self.clip.join((self.decoder(n)(latent)[None] for n in self.clip.numbers(progress)), 1)

    def stems(self, number: int, plan: Plan) -> Tensor:
        return self._model.separate(self.features[number], plan, self.clip.original(number), self.clip.audio.rate)

    def decoder(self, number: int) -> Decoder:
        kept = {} if self.decoders is None else self.decoders
        if (decode := kept.get(number)) is None:
            decode = self._model.decoder(self.features[number], self.clip.original(number), self.clip.audio.rate)
        return kept.setdefault(number, decode)


class Analysis:
    """A mix with its features from a model's trunk. It can be separated under any number of conditions."""

    @torch.inference_mode()
    def __init__(
        self,
        model: Separator,
        mix: Audio,
        progress: Progress = no_progress,
        keep_decoders: bool = False,
        options: Options = DEFAULT_OPTIONS,
    ) -> None:
        """With `keep_decoders`, a short clip keeps each chunk's decoder, so that later latents decode much faster."""
        self.model = model
        self.mix = mix
        self._wiener = options.wiener
        count = max(1, options.shifts)
        keep = keep_decoders and count * mix.samples.size <= MAX_SAMPLES_KEPT
        rng = np.random.default_rng(0)  # the same delays every time, so that results repeat
        delays = [0, *rng.integers(1, round(_LONGEST_SHIFT * mix.rate), count - 1).tolist()]
        clips = [ChunkedClip(model, mix, delay) for delay in delays]
        with closing(extract_features(clips)) as features:  # gives a borrowed GPU back at once, even after a cancel
            self._passes = [
                _Pass(clip, features, stage(progress, number / count, (number + 1) / count), keep)
                for number, clip in enumerate(clips)
            ]
        self.samples_kept = count * mix.samples.size if keep else 0

    def drop_decoders(self) -> None:
        """Frees the kept decoders, which take most of the memory. The next `decode` makes them again."""
        for one_pass in self._passes:
            one_pass.decoders = None if one_pass.decoders is None else {}

    @torch.inference_mode()
    def separate(self, condition: Condition, progress: Progress = no_progress) -> tuple[dict[str, np.ndarray], Plan]:
        """Stems (channels, samples) by name, and the plan that they follow."""
        if condition.latent is not None:
            return {TARGET: self.decode(condition.latent, progress)}, Plan((TARGET,))
        joined = COMBINED.join(condition.labels)
        if condition.combined and self.model.combines:
            condition = replace(condition, labels=(joined,))
        plan = self.model.plan(self._passes[0].features, condition)
        if not plan.stems:
            return {}, plan
        stems = self._averaged(lambda one_pass, part: one_pass.separate(plan, part), progress)
        if condition.combined:
            return {joined: total(*stems)}, plan
        return dict(zip(plan.stems, stems, strict=True)), plan

    @torch.inference_mode()
    def decode(self, latent: np.ndarray, progress: Progress = no_progress) -> np.ndarray:
        """The sound (channels, samples) that a unit latent (LATENT,) selects from the mix."""
        latent_tensor = torch.from_numpy(latent).to(self.model.device)
        return self._averaged(lambda one_pass, part: one_pass.decode(latent_tensor, part), progress)[0]

    @torch.inference_mode()
    def source_gains(self, latents: np.ndarray, progress: Progress = no_progress) -> dict[str, np.ndarray]:
        """How much of each source the `latents` (count, LATENT) let through, as gains (count,) by name.

        The sources are the stems of mode none. The gains are a least-squares fit on a few chunks.
        """
        first = self._passes[0]
        wanted = torch.from_numpy(latents).to(self.model.device)
        plan = self.model.plan(first.features, Condition())
        numbers = first.clip.spread_numbers(6)
        if not plan.stems:
            return {}
        gram = torch.zeros(len(plan.stems), len(plan.stems))
        products = torch.zeros(len(plan.stems), len(latents))
        for done, number in enumerate(numbers):
            progress(done / len(numbers))
            stems = first.stems(number, plan).flatten(1)
            decode = first.decoder(number)
            gram += (stems @ stems.T).cpu()
            products += torch.stack([stems @ decode(latent).flatten() for latent in wanted], 1).cpu()
        gains = torch.linalg.solve(gram + (1e-4 * gram.trace() + 1e-12) * torch.eye(len(gram)), products)
        audible = gram.diagonal() > 0.003 * gram.trace()
        return {name: row for name, row, kept in zip(plan.stems, gains.numpy(), audible, strict=True) if kept}

    def _averaged(self, run: Callable[[_Pass, Progress], np.ndarray], progress: Progress) -> np.ndarray:
        """The mean (stems, channels, samples) over the passes, after any Wiener filtering."""
        count = len(self._passes)
        stems = run(self._passes[0], stage(progress, 0, 1 / count))
        for done, one_pass in enumerate(self._passes[1:], 1):
            more = run(one_pass, stage(progress, done / count, (done + 1) / count))
            for block in blocks(stems):
                stems[..., block] += (more[..., block] - stems[..., block]) / (done + 1)
        return wiener(self.mix, list(stems), self._wiener) if self._wiener else stems


@torch.inference_mode()
def encode(model: Separator, query: Audio, progress: Progress = no_progress) -> np.ndarray:
    """The unit latent (LATENT,) of a clip."""
    clip = ChunkedClip(model.encoder, query)
    return unit(model.encoder.encode(clip.resampled(number) for number in clip.numbers(progress)).cpu().numpy())


def mean_latent(model: Separator, source: str) -> np.ndarray:
    """The unit latent (LATENT,) that stands for one of the model's instruments."""
    return unit(model.mean_latents().detach().cpu().numpy()[model.sources.index(source)])
