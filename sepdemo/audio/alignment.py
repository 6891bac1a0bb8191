"""Finds the small offset that a lossy codec puts between a mix and its stems."""

import numpy as np
from scipy import signal

_MAX_LAG = 0.25  # seconds
_COMPARED = 20  # seconds, around the loudest sample
_MIN_CORRELATION = 0.85  # the correlation of the two once they are aligned


def estimate_lag(mix: np.ndarray, total: np.ndarray, rate: int) -> int:
    """By how many samples a mix (channels, samples) is later than the sum of its stems, or 0 if that is unclear."""
    channel = int(np.abs(mix).max(1).argmax())
    start = max(0, int(np.abs(mix[channel]).argmax()) - _COMPARED * rate // 2)
    first, second = (samples[channel, start : start + _COMPARED * rate].astype(np.float64) for samples in (mix, total))

    lags = signal.correlation_lags(len(first), len(second))
    products = np.where(np.abs(lags) <= _MAX_LAG * rate, signal.correlate(first, second, method="fft"), 0)
    correlations = products / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30)

    best = correlations.max()
    unshifted = correlations[len(second) - 1]
    halves_the_mismatch = 1 - best < (1 - unshifted) / 2 - 1e-6
    return int(lags[correlations.argmax()]) if best > _MIN_CORRELATION and halves_the_mismatch else 0


def delayed(samples: np.ndarray, lag: int) -> np.ndarray:
    """Shifts (channels, samples) later by `lag` samples, or earlier if it is negative, and keeps the length."""
    if not lag:
        return samples
    later = max(lag, 0)
    earlier = max(-lag, 0)
    return np.pad(samples, ((0, 0), (later, earlier)))[:, earlier : earlier + samples.shape[1]]
