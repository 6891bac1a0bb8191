"""Makes the excerpts of a listening test: eight seconds of each stem from each system, at one loudness."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torchaudio.functional import loudness

from ..audio.channels import to_stereo
from ..audio.clip import Audio, resample
from ..core.progress import Progress, stage
from ..evaluation.comparison import Comparison, System
from ..evaluation.metrics import si_sdr
from ..evaluation.pieces import Piece
from ..separation.pipeline import RESIDUAL
from ..vision.scene import Scene

TRUTH, ANCHOR = "True stem", "Mix"
RATE, SECONDS = 44100, 8

_LOUDNESS = -26.0  # LUFS
_MAX_GAIN = 40.0  # dB; a stem that is all but silent stays so


class Excerpt(NamedTuple):
    stem: str
    system: str
    start: float
    si_sdr: float | None
    samples: np.ndarray  # (channels, samples) at RATE


def make_excerpts(
    mix: Audio,
    truth: Piece | None,
    labels: Sequence[str],
    scene: Scene | None,
    systems: Sequence[System],
    progress: Progress,
) -> Iterator[Excerpt]:
    comparison = Comparison(mix, truth, labels)
    outputs = {}
    for done, system in enumerate(sorted(systems, key=lambda system: system.mode != "none")):
        part = stage(progress, done / len(systems), (done + 1) / len(systems))
        outputs[system.title] = comparison.run(system, scene if system.mode == "visual" else None, part)
    true = truth.stems if truth else {}
    separated = dict.fromkeys(name for parts in outputs.values() for name in parts if name != RESIDUAL)
    for stem in true or labels or separated:
        versions = {title: parts.get(stem, np.zeros_like(mix.samples)) for title, parts in outputs.items()}
        guide = true[stem] if true else np.sum(list(versions.values()), 0)
        if guide.any():
            span = _loudest_span(guide, mix.rate)
            versions |= {ANCHOR: mix.samples} | ({TRUTH: guide} if true else {})
            cuts = {title: samples[:, span] for title, samples in versions.items()}
            for title, samples in _match_loudness(cuts, mix.rate).items():
                score = si_sdr(cuts[TRUTH], cuts[title]) if true and title != TRUTH else None
                yield Excerpt(stem, title, span.start / mix.rate, score, samples)


def _loudest_span(samples: np.ndarray, rate: int) -> slice:
    """The eight seconds in which the samples are loudest, starting on a whole second."""
    levels = np.sqrt(np.add.reduceat(np.square(samples).sum(0), np.arange(0, samples.shape[1], rate)))
    last = max(0, samples.shape[1] // rate - SECONDS)
    start = int(np.argmax([levels[second : second + SECONDS].sum() for second in range(last + 1)]))
    return slice(start * rate, (start + SECONDS) * rate)


def _match_loudness(cuts: Mapping[str, np.ndarray], rate: int) -> dict[str, np.ndarray]:
    """Brings the cuts to one loudness by ITU-R BS.1770, with short fades. If one would clip, all are turned down."""
    matched = {}
    peak = max(float(np.abs(samples).max()) for samples in cuts.values())
    for title, samples in cuts.items():
        samples = resample(to_stereo(samples) / np.float32(peak), rate, RATE)
        cut_peak = float(np.abs(samples).max(initial=0)) + 1e-12  # the meter's filters clip, and its gate is absolute
        padded = np.pad(samples * (0.3 / cut_peak), ((0, 0), (0, max(0, RATE // 2 - samples.shape[1]))))
        measured = float(loudness(torch.from_numpy(padded), RATE).nan_to_num(-200)) + 20 * np.log10(cut_peak / 0.3)
        count = np.arange(samples.shape[1])
        fades = np.minimum(1, np.minimum(count, count[::-1]) / (0.02 * RATE))
        matched[title] = samples * fades * 10 ** (min(_MAX_GAIN, _LOUDNESS - measured) / 20)
    loudest = max(1.0, *(float(np.abs(samples).max(initial=0)) for samples in matched.values()))
    return {title: (samples / loudest).astype(np.float32) for title, samples in matched.items()}
