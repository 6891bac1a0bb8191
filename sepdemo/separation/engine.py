"""Runs any model over audio of any length, rate and level."""

from collections.abc import Callable, Iterable, Iterator, Sequence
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
    """A clip in the chunks that a model takes, scaled to peak at 1, and starting `delay` samples late."""

    def __init__(self, model: Separator, audio: Audio, delay: int = 0) -> None:
        self.model, self.audio = model, audio
        # Rounding the grain keeps the model's frames on whole samples of the input. It detunes by a few cents at most.
        self._grain = round(model.grain * audio.rate / model.sample_rate)
        self._chunks = Chunks(audio.samples.shape[-1], self._grain * model.chunk_grains, model.overlap, delay)
        self._peak = np.float32(max(peak(audio.samples), 1e-20))

    def __len__(self) -> int:
        return len(self._chunks)

    def some(self, count: int) -> list[int]:
        """Up to `count` chunk numbers, spread evenly."""
        return sorted({int((n + 0.5) * len(self) / count) for n in range(count)})

    def each(self, progress: Progress) -> Iterator[int]:
        for number in range(len(self)):
            progress(number / len(self))
            yield number
        progress(1.0)

    def original(self, number: int) -> Tensor:
        return torch.from_numpy(self._cut(number)).to(self.model.device)

    def resampled(self, number: int) -> Tensor:
        samples = resample(self._cut(number), self._grain, self.model.grain)
        return torch.from_numpy(fit_length(samples, self.model.grain * self.model.chunk_grains)).to(self.model.device)

    def _cut(self, number: int) -> np.ndarray:
        return self._chunks.cut(self.audio.samples, number) / self._peak

    def join(self, chunks: Iterable[Tensor], *leading: int) -> np.ndarray:
        """Chunks (*leading, channels, chunk's samples) to (*leading, channels, samples) at the clip's level."""
        out = zeros_like(self.audio.samples, *leading)
        return self._chunks.join((chunk.cpu().numpy() for chunk in chunks), out, self._peak)


def extract_features_here(clips: Sequence[ChunkedClip], first: int = 0) -> Iterator[Any]:
    """What the model hears in each chunk of each clip, from the `first` of them all."""
    chunks = [(clip, number) for clip in clips for number in range(len(clip))]
    return (clip.model.extract_features(clip.resampled(number)) for clip, number in chunks[first:])


extract_features: Callable[[Sequence[ChunkedClip]], Iterator[Any]] = (
    extract_features_here  # a ZeroGPU Space puts its own in its place
)


class _Pass:
    """One run of the trunk over a mix."""

    def __init__(self, clip: ChunkedClip, features: Iterator[Any], progress: Progress, keep_decoders: bool) -> None:
        self._model, self.clip, self.features = clip.model, clip, SpooledList(scratch_folder_of(clip.audio.samples))
        for _ in clip.each(progress):
            self.features.append(next(features))
        self.decoders: dict[int, Decoder] | None = {} if keep_decoders else None

    def separate(self, plan: Plan, progress: Progress) -> np.ndarray:
        return self.clip.join((self.stems(number, plan) for number in self.clip.each(progress)), len(plan.stems))

    def decode(self, latent: Tensor, progress: Progress) -> np.ndarray:
        return self.clip.join((self.decoder(n)(latent)[None] for n in self.clip.each(progress)), 1)

    def stems(self, number: int, plan: Plan) -> Tensor:
        return self._model.separate(self.features[number], plan, self.clip.original(number), self.clip.audio.rate)

    def decoder(self, number: int) -> Decoder:
        kept = {} if self.decoders is None else self.decoders
        if (decode := kept.get(number)) is None:
            decode = self._model.decoder(self.features[number], self.clip.original(number), self.clip.audio.rate)
        return kept.setdefault(number, decode)


class Analysis:
    """What a model's trunk made of a mix. Any number of conditions can follow, and none runs the trunk again."""

    @torch.inference_mode()
    def __init__(
        self,
        model: Separator,
        mix: Audio,
        progress: Progress = no_progress,
        keep_decoders: bool = False,
        options: Options = DEFAULT_OPTIONS,
    ) -> None:
        """`keep_decoders` makes each latent after the first much quicker, on clips that are short enough."""
        self.model, self.mix, self._wiener, count = model, mix, options.wiener, max(1, options.shifts)
        keep = keep_decoders and count * mix.samples.size <= MAX_SAMPLES_KEPT
        delays = [0, *np.random.default_rng(0).integers(1, round(_LONGEST_SHIFT * mix.rate), count - 1).tolist()]
        clips = [ChunkedClip(model, mix, delay) for delay in delays]
        features = extract_features(clips)
        self._passes = [
            _Pass(clip, features, stage(progress, number / count, (number + 1) / count), keep)
            for number, clip in enumerate(clips)
        ]
        self.samples_kept = keep * count * mix.samples.size

    def drop_decoders(self) -> None:
        """Frees most of its memory. The next latent makes them again."""
        for each in self._passes:
            each.decoders = None if each.decoders is None else {}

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
        stems = self._averaged(lambda each, told: each.separate(plan, told), progress)
        return {joined: total(*stems)} if condition.combined else dict(zip(plan.stems, stems, strict=True)), plan

    @torch.inference_mode()
    def decode(self, latent: np.ndarray, progress: Progress = no_progress) -> np.ndarray:
        """What a unit latent asks for: (channels, samples)."""
        wanted = torch.from_numpy(latent).to(self.model.device)
        return self._averaged(lambda each, told: each.decode(wanted, told), progress)[0]

    @torch.inference_mode()
    def source_gains(self, latents: np.ndarray, progress: Progress = no_progress) -> dict[str, np.ndarray]:
        """How much of each stem that mode none finds is in what each of `latents` (count, LATENT) asks for.

        These are least-squares gains (count,), measured on a few chunks.
        """
        first, wanted = self._passes[0], torch.from_numpy(latents).to(self.model.device)
        plan, numbers = self.model.plan(first.features, Condition()), first.clip.some(6)
        if not plan.stems:
            return {}
        gram, products = torch.zeros(len(plan.stems), len(plan.stems)), torch.zeros(len(plan.stems), len(latents))
        for done, number in enumerate(numbers):
            progress(done / len(numbers))
            stems, decode = first.stems(number, plan).flatten(1), first.decoder(number)
            gram += (stems @ stems.T).cpu()
            products += torch.stack([stems @ decode(latent).flatten() for latent in wanted], 1).cpu()
        gains = torch.linalg.solve(gram + (1e-4 * gram.trace() + 1e-12) * torch.eye(len(gram)), products)
        audible = gram.diagonal() > 0.003 * gram.trace()
        return {name: row for name, row, kept in zip(plan.stems, gains.numpy(), audible, strict=True) if kept}

    def _averaged(self, run: Callable[[_Pass, Progress], np.ndarray], progress: Progress) -> np.ndarray:
        """The mean (stems, channels, samples) over the passes, after any Wiener filtering."""
        count = len(self._passes)
        stems = run(self._passes[0], stage(progress, 0, 1 / count))
        for done, each in enumerate(self._passes[1:], 1):
            more = run(each, stage(progress, done / count, (done + 1) / count))
            for block in blocks(stems):
                stems[..., block] += (more[..., block] - stems[..., block]) / (done + 1)
        return wiener(self.mix, list(stems), self._wiener) if self._wiener else stems


@torch.inference_mode()
def encode(model: Separator, query: Audio, progress: Progress = no_progress) -> np.ndarray:
    """The unit latent (LATENT,) of a clip."""
    clip = ChunkedClip(model.encoder, query)
    return unit(model.encoder.encode(clip.resampled(number) for number in clip.each(progress)).cpu().numpy())


def mean_latent(model: Separator, source: str) -> np.ndarray:
    return unit(model.mean_latents().detach().cpu().numpy()[model.sources.index(source)])


@torch.inference_mode()
def ensemble_odds(model: Separator, audio: Audio) -> float:
    """The model's log odds that a clip is chamber music, from a few chunks. Loud ones count most."""
    clip = ChunkedClip(model, audio)
    chunks = [clip.resampled(number) for number in clip.some(4)]
    weights = np.array([float(chunk.std()) for chunk in chunks])
    return float(
        weights @ [model.ensemble_odds(model.extract_features(chunk)) for chunk in chunks] / (weights.sum() + 1e-12)
    )
