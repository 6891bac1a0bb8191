"""Downloads made from saved stems. Each function returns the gain that kept its files from clipping."""

import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..files import atomic_path
from .decode import read_audio
from .encode import fit_format, write_audio

_LOSSY_PEAK = 0.9  # a decoder's output overshoots


def write_mixdown(path: Path, gains: Mapping[Path, float], start: float, end: float) -> float:
    """The sum of some files from `start` to `end`, in seconds, in the format of the path's ending."""
    total: np.ndarray = np.zeros((), np.float32)
    for file, gain in gains.items():
        clip = read_audio(file)
        first = min(round(start * clip.rate), clip.samples.shape[1] - 1)
        total = total + np.float32(gain) * clip.samples[:, first : max(first + 1, round(end * clip.rate))]
    suffix = path.suffix[1:]
    sound = fit_format(clip._replace(samples=total), suffix)
    gain = _safe_gain(sound.samples, suffix)
    write_audio(path, sound.samples * np.float32(gain), sound.rate)
    return gain


def write_stem_archive(path: Path, files: Sequence[Path], suffix: str) -> float:
    """A ZIP file in which all share one gain, and so still add up."""
    peaks = (fit_format(read_audio(file), suffix).samples for file in files if suffix != "wav")
    gain = min((_safe_gain(samples, suffix) for samples in peaks), default=1.0)
    with (
        atomic_path(path) as temporary,
        zipfile.ZipFile(temporary, "w") as archive,
        tempfile.TemporaryDirectory() as folder,
    ):
        for file in files:
            if suffix != "wav":
                samples, rate = fit_format(read_audio(file), suffix)
                file = write_audio(Path(folder, file.name).with_suffix(f".{suffix}"), samples * np.float32(gain), rate)
            archive.write(file, file.name)
    return gain


def _safe_gain(samples: np.ndarray, suffix: str) -> float:
    ceiling = {"wav": np.inf, "mp3": _LOSSY_PEAK}.get(suffix, 1 - 2**-23)
    return min(1.0, ceiling / (float(np.abs(samples).max()) + 1e-30))
