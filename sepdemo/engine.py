"""Runs any model over audio of any length, rate and level."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import torch
from torch import Tensor

from .architectures.base import Decoder, Plan, Separator
from .audio.chunks import Chunks
from .audio.clip import Audio, fit_length, resample
from .conditioning import TARGET, Condition
from .conditioning.sphere import unit

Progress = Callable[[float], object]  # is told the fraction done, and may raise to cancel

MOST_SAMPLES_KEPT = 6_000_000  # over all channels, a minute of stereo; decoders take up to 160 bytes for each


def ignore(done: float) -> None:
    pass


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a part of the work."""
    return lambda done: progress(start + done * (end - start))


class Chunked:
    """A clip in the chunks that a model takes, scaled to peak at 1."""

    def __init__(self, model: Separator, audio: Audio) -> None:
        self.model, self.audio = model, audio
        # Rounding the grain keeps the model's frames on whole samples of the input. It detunes by a few cents at most.
        self._grain = round(model.grain * audio.rate / model.sample_rate)
        self._chunks = Chunks(audio.samples.shape[-1], self._grain * model.chunk_grains, model.overlap)
        self._peak = np.float32(max(audio.samples.max(), -audio.samples.min(), 1e-20))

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
        return torch.from_numpy(self._chunks.cut(self.audio.samples, number) / self._peak)

    def resampled(self, number: int) -> Tensor:
        samples = resample(self.original(number).numpy(), self._grain, self.model.grain)
        return torch.from_numpy(fit_length(samples, self.model.grain * self.model.chunk_grains))

    def join(self, chunks: Iterable[Tensor], *leading: int) -> np.ndarray:
        """Chunks (*leading, channels, chunk's samples) to (*leading, channels, samples) at the clip's level."""
        out = np.zeros((*leading, *self.audio.samples.shape), np.float32)
        return self._chunks.join((chunk.numpy() for chunk in chunks), out, self._peak)


class Hearing:
    """What a model's trunk made of a mix. Any number of conditions can follow, and none runs the trunk again."""

    @torch.inference_mode()
    def __init__(self, model: Separator, mix: Audio, progress: Progress = ignore, keep_decoders: bool = False) -> None:
        """`keep_decoders` makes each latent after the first much quicker, on clips that are short enough."""
        self.model, self.mix, self._clip = model, mix, Chunked(model, mix)
        self._heard = [model.listen(self._clip.resampled(number)) for number in self._clip.each(progress)]
        keep = keep_decoders and mix.samples.size <= MOST_SAMPLES_KEPT
        self._decoders: dict[int, Decoder] | None = {} if keep else None

    @torch.inference_mode()
    def separate(self, condition: Condition, progress: Progress = ignore) -> tuple[dict[str, np.ndarray], Plan]:
        """Stems (channels, samples) by name, and the plan that they follow."""
        if condition.latent is not None:
            return {TARGET: self.decode(condition.latent, progress)}, Plan((TARGET,))
        plan = self.model.plan(self._heard, condition)
        if not plan.stems:
            return {}, plan
        stems = self._clip.join((self._stems(n, plan) for n in self._clip.each(progress)), len(plan.stems))
        return dict(zip(plan.stems, stems, strict=True)), plan

    @torch.inference_mode()
    def decode(self, latent: np.ndarray, progress: Progress = ignore) -> np.ndarray:
        """What a unit latent asks for: (channels, samples)."""
        return self._clip.join(self._decoder(n)(torch.from_numpy(latent)) for n in self._clip.each(progress))

    @torch.inference_mode()
    def source_gains(self, latents: np.ndarray, progress: Progress = ignore) -> dict[str, np.ndarray]:
        """How much of each stem that mode none finds is in what each of `latents` (count, LATENT) asks for.

        These are least-squares gains (count,), measured on a few chunks.
        """
        plan, numbers = self.model.plan(self._heard, Condition()), self._clip.some(6)
        if not plan.stems:
            return {}
        gram, products = torch.zeros(len(plan.stems), len(plan.stems)), torch.zeros(len(plan.stems), len(latents))
        for done, number in enumerate(numbers):
            progress(done / len(numbers))
            stems, decode = self._stems(number, plan).flatten(1), self._decoder(number)
            gram += stems @ stems.T
            products += torch.stack([stems @ decode(latent).flatten() for latent in torch.from_numpy(latents)], 1)
        gains = torch.linalg.solve(gram + (1e-4 * gram.trace() + 1e-12) * torch.eye(len(gram)), products)
        audible = gram.diagonal() > 0.003 * gram.trace()
        return {name: row for name, row, kept in zip(plan.stems, gains.numpy(), audible, strict=True) if kept}

    def _stems(self, number: int, plan: Plan) -> Tensor:
        return self.model.separate(self._heard[number], plan, self._clip.original(number), self.mix.rate)

    def _decoder(self, number: int) -> Decoder:
        kept = {} if self._decoders is None else self._decoders
        if number not in kept:
            kept[number] = self.model.decoder(self._heard[number], self._clip.original(number), self.mix.rate)
        return kept[number]


@torch.inference_mode()
def encode(model: Separator, query: Audio, progress: Progress = ignore) -> np.ndarray:
    """The unit latent (LATENT,) of a clip."""
    clip = Chunked(model.encoder, query)
    return unit(model.encoder.encode(clip.resampled(number) for number in clip.each(progress)).numpy())


@torch.inference_mode()
def ensemble_odds(model: Separator, audio: Audio) -> float:
    """The model's log odds that a clip is chamber music, from a few chunks. Loud ones count most."""
    clip = Chunked(model, audio)
    chunks = [clip.resampled(number) for number in clip.some(4)]
    weights = np.array([float(chunk.std()) for chunk in chunks])
    return float(weights @ [model.ensemble_odds(model.listen(chunk)) for chunk in chunks] / (weights.sum() + 1e-12))
