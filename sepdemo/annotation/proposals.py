"""Proposes regions of who plays when from separated stems, for a person to accept or correct."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from ..audio.clip import Audio
from ..audio.scratch import blocks
from ..formats.annotations import Annotation

_STEP = 0.05  # seconds
_LONGEST_GAP, _SHORTEST = 15, 5  # steps: a shorter gap is bridged, and a shorter sound dropped


def propose_regions(stems: Mapping[str, np.ndarray], mix: Audio) -> list[Annotation]:
    """The regions in which each stem is within 25 dB of its own loud moments, and has over 2% of the mix's power."""
    step = round(_STEP * mix.rate)
    starts = np.arange(0, mix.samples.shape[1], step)
    times = np.append(starts / mix.rate, mix.seconds)
    found = []

    def power(samples: np.ndarray) -> np.ndarray:
        squares = (np.square(samples[:, block], dtype=np.float64).sum(0) for block in blocks(samples, step))
        sums = [np.add.reduceat(part, np.arange(0, len(part), step)) for part in squares]
        return ndimage.uniform_filter1d(np.concatenate(sums), 3)

    mix_power = power(mix.samples)
    for name, samples in stems.items():
        stem_power = power(samples)
        active = (stem_power > 0.003 * np.quantile(stem_power, 0.97)) & (
            stem_power > 0.02 * mix_power + 1e-6 * mix_power.max()
        )
        active = ndimage.binary_closing(np.pad(active, _LONGEST_GAP), np.ones(_LONGEST_GAP))[_LONGEST_GAP:-_LONGEST_GAP]
        for (span,) in ndimage.find_objects(ndimage.label(active)[0]):
            if span.stop - span.start >= min(_SHORTEST, len(starts)):
                start = times[max(0, span.start - 1)]
                end = times[min(len(starts), span.stop + 1)]
                found.append(Annotation(start=start, end=end, label=name, source="model", accepted=False))
    return found
