"""Finds the small offset that a lossy codec puts between a mix and its stems."""

import numpy as np
from scipy import signal

_FARTHEST = 0.25  # seconds
_STRETCH = 20  # seconds that are compared
_SURE = 0.85  # the correlation of the two once they are aligned


def estimate_lag(mix: np.ndarray, total: np.ndarray, rate: int) -> int:
    """By how many samples a mix (channels, samples) is later than the sum of its stems, or 0 if that is unclear."""
    channel = int(np.abs(mix).max(1).argmax())
    start = max(0, int(np.abs(mix[channel]).argmax()) - _STRETCH * rate // 2)
    first, second = (samples[channel, start : start + _STRETCH * rate].astype(np.float64) for samples in (mix, total))
    lags, fits = signal.correlation_lags(len(first), len(second)), signal.correlate(first, second, method="fft")
    fits = np.where(np.abs(lags) <= _FARTHEST * rate, fits, 0) / (
        np.linalg.norm(first) * np.linalg.norm(second) + 1e-30
    )
    best, unmoved = fits.max(), fits[len(second) - 1]
    return int(lags[fits.argmax()]) if best > _SURE and 1 - best < (1 - unmoved) / 2 - 1e-6 else 0


def delayed(samples: np.ndarray, lag: int) -> np.ndarray:
    """(channels, samples) at the same length. A negative lag moves it earlier."""
    length = samples.shape[1]
    return np.pad(samples, ((0, 0), (max(lag, 0), max(-lag, 0))))[:, max(-lag, 0) :][:, :length] if lag else samples
