"""Audio in memory."""

from typing import NamedTuple

import numpy as np
import soxr


class Audio(NamedTuple):
    samples: np.ndarray  # float32 (channels, samples)
    rate: int

    @property
    def seconds(self) -> float:
        return self.samples.shape[-1] / self.rate


def resample(samples: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    """(channels, samples) at `rate` to (channels, samples') at `new_rate`, with no delay."""
    if rate == new_rate:
        return samples
    return np.ascontiguousarray(soxr.resample(np.ascontiguousarray(samples.T), rate, new_rate).T)


def fit_length(samples: np.ndarray, length: int) -> np.ndarray:
    """Cuts the last axis to `length`, or pads it with silence."""
    missing = length - samples.shape[-1]
    return np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(0, missing)]) if missing > 0 else samples[..., :length]


def to_float(samples: np.ndarray) -> np.ndarray:
    """float32, with the full scale of an integer type at 1."""
    if samples.dtype.kind != "f":
        samples = samples / 2.0 ** (8 * samples.dtype.itemsize - 1) - (samples.dtype.kind == "u")
    with np.errstate(over="ignore"):
        return samples.astype(np.float32, copy=False)
