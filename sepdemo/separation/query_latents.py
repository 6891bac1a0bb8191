"""Encodes a query's sounds as latents, and gives the arc between its two ends that the slider moves along."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..audio.clip import Audio
from ..conditioning.atlas import Atlas
from ..conditioning.latents import slerp, unit
from ..conditioning.query import Query, Sound, Span, is_silent
from ..core.progress import Progress, stage
from .engine import Analysis, encode


class QueryArc(NamedTuple):
    start: np.ndarray  # unit latents; without a second query, the same one twice
    end: np.ndarray

    def at(self, alpha: float) -> np.ndarray:
        return slerp(self.start, self.end, alpha)


def find_arc(query: Query, analysis: Analysis, atlas: Atlas, progress: Progress) -> QueryArc:
    """Encodes and refines each end of a query. Refining the ends alone keeps each position to one decoding."""
    ends = [sounds for sounds in (query.sounds, query.towards) if sounds]
    latents = []
    for number, sounds in enumerate(ends):
        steps = np.linspace(number, number + 1, 2 * query.refine + 2) / len(ends)
        stages = (stage(progress, start, end) for start, end in itertools.pairwise(steps))
        latent = _average_latent(sounds, analysis, atlas, next(stages))
        for _ in range(query.refine):
            output = Audio(analysis.decode(latent, next(stages)), analysis.mix.rate)
            if not is_silent(output):
                latent = encode(analysis.model, output, next(stages))
        latents.append(latent)
    return QueryArc(latents[0], latents[-1])


def _average_latent(sounds: Sequence[Sound], analysis: Analysis, atlas: Atlas, progress: Progress) -> np.ndarray:
    latents = []
    for number, sound in enumerate(sounds):
        if isinstance(sound, str):
            latents.append(atlas.find(sound))
        else:
            clip = sound.cut(analysis.mix) if isinstance(sound, Span) else sound
            part = stage(progress, number / len(sounds), (number + 1) / len(sounds))
            latents.append(encode(analysis.model, clip, part))
    return unit(np.array(latents).mean(0))
