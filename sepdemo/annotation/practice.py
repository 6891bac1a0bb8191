"""Makes the sounds on which raters practise. They come from a bundled example, so they give no test's system away."""

import numpy as np
import torch

from ..audio.decode import read_audio
from ..core.files import bundled
from .excerpts import match_loudness

STEM = "violin"

_SECONDS, _WINDOW = 4, 1024


def practice_sounds() -> dict[str, np.ndarray]:
    """The violin `clean`, `damaged` and `leaky`, each (2, samples) at the rate and loudness of a test's excerpts."""
    folder = bundled("examples") / "violin_and_cello"
    (stem, rate), (mix, _) = (read_audio(folder / f"{name}.flac") for name in (STEM, "mixture"))
    stem, mix = (samples[:, : _SECONDS * rate] for samples in (stem, mix))
    return match_loudness({"clean": stem, "damaged": _with_holes(stem), "leaky": mix}, rate)


def _with_holes(samples: np.ndarray) -> np.ndarray:
    """Drops most of the spectrogram in random patches, which warbles as a poor mask does."""
    window = torch.hann_window(_WINDOW)
    spectrum = torch.stft(torch.from_numpy(samples), _WINDOW, window=window, return_complex=True)
    bins, frames = spectrum.shape[1:]
    patches = np.random.default_rng(0).random((bins // 3 + 1, frames // 6 + 1)) < 0.25
    kept = torch.from_numpy(patches.repeat(3, 0).repeat(6, 1)[:bins, :frames])
    return torch.istft(spectrum * kept, _WINDOW, window=window, length=samples.shape[1]).numpy()
