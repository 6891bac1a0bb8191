"""`Audio`, which is samples with their rate, and simple operations on arrays of samples."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import soxr

from .scratch import blocks, combine
from .tags import Tags


class Audio(NamedTuple):
    samples: np.ndarray  # float32 (channels, samples)
    rate: int

    @property
    def seconds(self) -> float:
        return self.samples.shape[-1] / self.rate

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a user should know about the file that this was read from: that it is damaged, say."""
        return getattr(self, "_warnings", ())

    @property
    def tags(self) -> Tags:
        return getattr(self, "_read_tags", Tags)()

    @property
    def inserted(self) -> tuple[tuple[float, float], ...]:
        """The start and the length, in seconds, of each silence that stands where the file has no sound."""
        return getattr(self, "_inserted", ())


class FileAudio(Audio):
    """`Audio` that remembers what else its file said. It still unpacks as samples and rate."""

    @classmethod
    def of(
        cls, audio: Audio, warnings: Iterable[str], tags: Callable[[], Tags], inserted: Iterable[tuple[float, float]]
    ) -> "FileAudio":
        """The tags are read only when they are wanted, since that takes longer than decoding a short file."""
        made = cls(*audio)
        vars(made).update(_warnings=tuple(warnings), _read_tags=tags, _inserted=tuple(inserted))
        return made


def resample(samples: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    """(channels, samples) at `rate` to (channels, samples') at `new_rate`, with no delay."""
    if rate == new_rate:
        return samples
    return np.ascontiguousarray(soxr.resample(np.ascontiguousarray(samples.T), rate, new_rate).T)


def resample_blocks(pieces: Iterable[np.ndarray], rate: int, new_rate: int) -> Iterator[np.ndarray]:
    """Like `resample`, for a signal that comes in pieces."""
    if rate == new_rate:
        yield from pieces
        return
    stream = None
    for piece in pieces:
        stream = stream or soxr.ResampleStream(rate, new_rate, len(piece))
        yield stream.resample_chunk(np.ascontiguousarray(piece.T)).T
    if stream:
        yield stream.resample_chunk(np.zeros((0, len(piece)), np.float32), last=True).T


def peak(*signals: np.ndarray) -> float:
    """The largest absolute sample in any of the signals."""
    parts = (signal[..., block] for signal in signals for block in blocks(signal))
    return max((float(max(part.max(), -part.min())) for part in parts), default=0.0)


def total(*signals: np.ndarray) -> np.ndarray:
    """The sum of signals of one shape."""
    return combine(lambda *parts: np.sum(parts, 0), *signals)


def remainder(whole: np.ndarray, parts: Iterable[np.ndarray]) -> np.ndarray:
    """`whole` minus all of the `parts`, which have its shape."""
    return combine(lambda *signals: functools.reduce(np.subtract, signals), whole, *parts)


def fit_length(samples: np.ndarray, length: int) -> np.ndarray:
    """Cuts the last axis to `length`, or pads it with silence."""
    missing = length - samples.shape[-1]
    return np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(0, missing)]) if missing > 0 else samples[..., :length]


def to_float(samples: np.ndarray) -> np.ndarray:
    """Converts samples to float32. The full scale of an integer type becomes 1."""
    if samples.dtype.kind != "f":
        samples = samples / 2.0 ** (8 * samples.dtype.itemsize - 1) - (samples.dtype.kind == "u")
    with np.errstate(over="ignore"):
        return samples.astype(np.float32, copy=False)
