"""Finds the energy threshold at which `unet` and `wave-unet` best name the players in mode none.

Give it a data folder such as `sepdemo train` takes. It uses generated mixes, and none of the development sets. Put the
result in the model's recipe and card as `threshold`, whenever its weights change.
"""

import sys
from pathlib import Path

import numpy as np
import torch

from sepdemo import zoo
from sepdemo.architectures.papers.base import PaperModel
from sepdemo.audio.clip import Audio
from sepdemo.separation.chunked_clip import ChunkedClip
from sepdemo.training.papers.stems import Format, SynthesisedEnsembles
from sepdemo.training.recipe import read_recipe

MIXES, SECONDS, RATE, MOST_PLAYERS = 300, 6, 8000, 5
THRESHOLDS = (*range(6, 21), 25, 30)


@torch.inference_mode()
def output_levels(model: PaperModel, mix: Audio) -> np.ndarray:
    """How many dB each output (sources,) lies below the mix."""
    clip = ChunkedClip(model, mix)
    chunks = (model.extract_features(clip.resampled(n)) for n in range(len(clip)))
    energies = torch.stack([model.energies(features) for features in chunks]).sum(0).numpy()
    return -10 * np.log10(energies[1:] / energies[0] + 1e-12)


if __name__ == "__main__":
    ensembles = SynthesisedEnsembles(Path(sys.argv[1]), read_recipe("unet").data, Format(RATE, 1, SECONDS * RATE))
    rng = np.random.default_rng(1)
    pieces = [stems for _ in range(MIXES) if (stems := ensembles.draw(rng, MOST_PLAYERS))]
    mixes = [Audio(np.sum([stem.samples for stem in stems.values()], 0), RATE) for stems in pieces]
    for name in ("unet", "wave-unet"):
        model = zoo.load(name).separator
        assert isinstance(model, PaperModel)
        levels = np.stack([output_levels(model, mix) for mix in mixes])
        plays = np.array([[source in stems for source in model.sources] for stems in pieces])
        print(f"{name}, on {len(mixes)} mixes of {plays.sum(1).mean():.1f} instruments:")
        for threshold in THRESHOLDS:
            kept = levels < threshold
            right, false = (kept & plays).sum(), (kept & ~plays).sum()
            print(
                f"  {threshold} dB: F1 {2 * right / (kept.sum() + plays.sum()):.3f}, finds {right / plays.sum():.0%} "
                f"of the players, {false / len(mixes):.1f} false stems a mix"
            )
