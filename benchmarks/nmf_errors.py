"""Shows where `nmf` loses, by telling it the true notes, the true timbres, or both.

Give it a data folder such as `sepdemo train` takes. What it is told comes from the true stems, so only the figure
"as bundled" is a score.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from dev_sets import mean_score, read_pieces
from torch import Tensor
from torch.nn import functional as F

from sepdemo import zoo
from sepdemo.architectures.papers.nmf import NMF
from sepdemo.audio.clip import resample
from sepdemo.evaluation.pieces import Piece

ITERATIONS, BETA = 30, 1.3


def fit_gains(magnitude: Tensor, basis: Tensor, gains: Tensor) -> Tensor:
    """(frames, templates). A gain that starts at zero stays there."""
    for _ in range(ITERATIONS):
        model = gains @ basis + 1e-2
        weight = model ** (BETA - 1)
        gains = gains * ((magnitude / model * weight) @ basis.T) / (weight @ basis.T + 1e-9)
    return gains


def from_solo(model: NMF, source: int, solo: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The model's templates (templates, bins), those of this player, and when each sounds (frames, templates)."""
    learnt, notes = model.templates(source)
    gains = fit_gains(solo, learnt, solo.new_ones(len(solo), len(learnt)))
    by_note = gains @ F.one_hot(notes).float()
    sounding = (notes == by_note.argmax(1, keepdim=True)).float()
    gains = fit_gains(solo, learnt, sounding)
    own = learnt * (gains.T @ (solo / (gains @ learnt + 1e-2)) + 1e-3) / (gains.sum(0)[:, None] + 1e-3)
    return learnt, F.normalize(own, 1), F.max_pool1d(sounding.T, 5, 1, 2).T


@torch.inference_mode()
def estimates(model: NMF, piece: Piece) -> dict[str, list[tuple[np.ndarray, np.ndarray]]]:
    """For each way of separating, pairs of truth and estimate, at the model's rate."""
    truths = np.stack([resample(stem, piece.mix.rate, model.sample_rate).mean(0) for stem in piece.stems.values()])
    size, hop, window = model.stft.window, model.stft.hop, torch.hann_window(model.stft.window)
    spectra = torch.stft(torch.from_numpy(truths), size, hop, window=window, return_complex=True).mT
    mix = spectra.sum(0)
    magnitude, *solos = (each[:, : model.bins].abs() / mix.abs().mean() for each in (mix, *spectra))
    sources = [model.sources.index(name) for name in piece.stems]
    learnt, own, sounding = zip(*(from_solo(model, *pair) for pair in zip(sources, solos, strict=True)), strict=True)

    def masks(templates: tuple[Tensor, ...], allowed: Tensor) -> Tensor:
        gains = fit_gains(magnitude, torch.cat(templates), allowed).split([len(each) for each in templates], 1)
        powers = torch.stack([gain @ each for gain, each in zip(gains, templates, strict=True)]).square()
        return powers / (powers.sum(0) + 1e-12)

    true_notes = torch.cat(sounding, 1)
    ways = {
        "mix": torch.ones(len(sources), *magnitude.shape),
        "as bundled": model(magnitude[None], model.label_vector(piece.stems)[None])[0, sources],
        "true timbres": masks(own, torch.ones_like(true_notes)),
        "true notes": masks(learnt, true_notes),
        "both": masks(own, true_notes),
    }
    masked = {way: (F.pad(mask, (0, mix.shape[1] - model.bins)) * mix).mT for way, mask in ways.items()}
    signals = {way: torch.istft(each, size, hop, window=window, length=truths.shape[1]) for way, each in masked.items()}
    return {way: list(zip(truths[:, None], stems.numpy()[:, None], strict=True)) for way, stems in signals.items()}


@torch.inference_mode()
def kept_alone(model: NMF, piece: Piece, name: str) -> float:
    """When one player's stem is separated under the piece's labels, the part of its energy that gets its name."""
    solo = model.extract_features(torch.from_numpy(resample(piece.stems[name], piece.mix.rate, model.sample_rate)))
    energies = (model(solo, model.label_vector(piece.stems)[None])[0] * solo.square()).sum((1, 2))
    return float(energies[model.sources.index(name)] / energies.sum())


if __name__ == "__main__":
    nmf = zoo.load("nmf").separator
    assert isinstance(nmf, NMF)
    for title, pattern in (("URMP", "ensembles/dev/urmp*"), ("Bach10", "ensembles/dev/bach10*")):
        pieces = read_pieces(Path(sys.argv[1]), pattern)
        results = [estimates(nmf, piece) for piece in pieces]
        scores = (f"{way} {mean_score([pair for each in results for pair in each[way]])}" for way in results[0])
        print(f"{title}: {'; '.join(scores)}")
        for name in dict.fromkeys(name for piece in pieces for name in piece.stems):
            kept = np.mean([kept_alone(nmf, piece, name) for piece in pieces if name in piece.stems])
            print(f"  The {name} alone keeps {kept:.0%} of its sound")
