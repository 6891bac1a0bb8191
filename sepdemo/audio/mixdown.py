"""Makes the player's downloads from saved stems. Each function returns the gain that kept its files from clipping."""

import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..core.files import atomic_path
from .clip import Audio, peak
from .decode import read_audio
from .encode import fit_format, write_audio
from .scratch import blocks, zeros_like

_LOSSY_PEAK = 0.9  # a decoder's output overshoots


def write_mixdown(path: Path, gains: Mapping[Path, float], start: float, end: float) -> float:
    """The sum of some files from `start` to `end`, in seconds, in the format of the path's ending."""
    total = None
    for file, gain in gains.items():
        samples, rate = read_audio(file, path.parent)
        first = min(round(start * rate), samples.shape[1] - 1)
        span = samples[:, first : max(first + 1, round(end * rate))]
        total = zeros_like(span) if total is None else total
        for block in blocks(span):
            total[:, block] += np.float32(gain) * span[:, block]
    assert total is not None
    suffix = path.suffix[1:]
    sound = fit_format(Audio(total, rate), suffix)
    gain = _safe_gain(sound.samples, suffix)
    write_audio(path, *sound, gain)
    return gain


def write_stem_archive(path: Path, files: Sequence[Path], suffix: str) -> float:
    """Writes the files to a ZIP archive in one format. They share one gain, so that they still add up to the mix."""
    converted = (fit_format(read_audio(file, path.parent), suffix).samples for file in files if suffix != "wav")
    gain = min((_safe_gain(samples, suffix) for samples in converted), default=1.0)
    with (
        atomic_path(path) as temporary,
        zipfile.ZipFile(temporary, "w") as archive,
        tempfile.TemporaryDirectory(dir=path.parent) as folder,
    ):
        for file in files:
            if suffix != "wav":
                sound = fit_format(read_audio(file, path.parent), suffix)
                file = write_audio(Path(folder, file.name).with_suffix(f".{suffix}"), *sound, gain)
            archive.write(file, file.name)
    return gain


def _safe_gain(samples: np.ndarray, suffix: str) -> float:
    ceiling = {"wav": np.inf, "mp3": _LOSSY_PEAK}.get(suffix, 1 - 2**-23)
    return min(1.0, ceiling / (peak(samples) + 1e-30))
