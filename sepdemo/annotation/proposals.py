"""A model's guess at who plays when, for a person to accept or correct."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from ..audio.clip import Audio
from ..audio.scratch import blocks
from ..formats.annotations import Annotation

_STEP = 0.05  # seconds
_BREATH, _SHORTEST = 15, 5  # steps: a shorter gap is bridged, and a shorter sound dropped


def propose_regions(stems: Mapping[str, np.ndarray], mix: Audio) -> list[Annotation]:
    """Where each stem is within 25 dB of its own loud moments, and has a fair share of the mix."""
    step = round(_STEP * mix.rate)
    starts = np.arange(0, mix.samples.shape[1], step)
    times, found = np.append(starts / mix.rate, mix.seconds), []

    def power(samples: np.ndarray) -> np.ndarray:
        squares = (np.square(samples[:, block], dtype=np.float64).sum(0) for block in blocks(samples, step))
        sums = [np.add.reduceat(part, np.arange(0, len(part), step)) for part in squares]
        return ndimage.uniform_filter1d(np.concatenate(sums), 3)

    whole = power(mix.samples)
    for name, samples in stems.items():
        own = power(samples)
        sounds = (own > 0.003 * np.quantile(own, 0.97)) & (own > 0.02 * whole + 1e-6 * whole.max())
        sounds = ndimage.binary_closing(np.pad(sounds, _BREATH), np.ones(_BREATH))[_BREATH:-_BREATH]
        for (span,) in ndimage.find_objects(ndimage.label(sounds)[0]):
            if span.stop - span.start >= min(_SHORTEST, len(starts)):
                start, end = times[max(0, span.start - 1)], times[min(len(starts), span.stop + 1)]
                found.append(Annotation(start=start, end=end, label=name, source="model", accepted=False))
    return found
