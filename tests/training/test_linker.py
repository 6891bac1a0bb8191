import numpy as np
import torch

import sepdemo
from sepdemo import zoo
from sepdemo.audio.clip import resample
from sepdemo.training.synthesis.notated import NotatedPiece
from sepdemo.training.synthesis.recordings import RATE
from sepdemo.training.transcription import draw_example, fit_linker


def test_a_new_linker_learns_where_a_pieces_notes_start(duo):
    stems = {name: resample(samples, duo.mix.rate, RATE)[:1, : 4 * RATE] for name, samples in duo.stems.items()}
    notes = list(sepdemo.separate((sum(stems.values()), RATE), labels=list(stems)).notes)
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    example = draw_example(rng, zoo.load("chamber").separator, NotatedPiece(stems, notes)).repeat(1, 3)
    onsets, sounding = fit_linker(rng, example, 40)(example[None, :-2])[0].sigmoid()
    starts = example[-2] > 0.7
    assert starts.any() and onsets[starts].mean() > 3 * onsets[~starts].mean()
    assert ((sounding > 0.5) == (example[-1] > 0.5)).float().mean() > 0.8
