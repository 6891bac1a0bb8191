"""A guitar amplifier: a tone control, a valve that clips, and a loudspeaker."""

import numpy as np
from scipy import signal

from ...architectures.song.bands import RATE


def amplify(rng: np.random.Generator, samples: np.ndarray, drive: float) -> np.ndarray:
    """(samples,) at RATE to the same, peaking at 1. A `drive` of 1 is nearly clean, and 30 is heavy distortion."""
    lean = signal.lfilter(*signal.butter(1, rng.uniform(60, 700), "high", fs=RATE), samples)
    bias = rng.uniform(0, 0.4)  # a lopsided curve adds even harmonics
    clipped = np.tanh(drive * lean / (np.abs(lean).max() + 1e-6) + bias) - np.tanh(bias)
    speaker = signal.butter(3, (rng.uniform(60, 130), rng.uniform(3500, 6500)), "bandpass", fs=RATE, output="sos")
    sound = signal.sosfilt(speaker, clipped)
    return (sound / (np.abs(sound).max() + 1e-6)).astype(np.float32)
