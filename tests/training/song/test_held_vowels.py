import numpy as np
import pytest
from conftest import tone

from sepdemo.architectures.song.bands import RATE
from sepdemo.training.synthesis.band_samples import PEAK, Sample
from sepdemo.training.synthesis.held_vowels import held_vowels
from sepdemo.training.synthesis.sequencer import Sequencer, excerpt


def singer(samples):
    return Sample("vocals", "someone", 0, 16000, PEAK * samples)


def test_a_sharp_note_is_tuned_and_held_for_longer_than_it_was_sung():
    (note,) = held_vowels(singer(np.pad(tone(224, 1), 8000)))
    played = excerpt(note, 0.5, 1, 2 * RATE).samples
    assert note.pitch == 57
    assert np.abs(np.fft.rfft(played)).argmax() / 2 == pytest.approx(220, abs=1)
    levels = played.reshape(20, -1).std(1)
    assert levels.min() > 0.8 * levels.max()


def test_a_glide_gives_no_note():
    assert not list(held_vowels(singer(np.sin(2 * np.pi * np.cumsum(np.geomspace(150, 600, 48000)) / 16000))))


def test_held_vowels_sing_in_the_choir_and_never_in_the_backing():
    sequencer, rng = Sequencer(held_vowels(singer(tone(220, 1))), 4 * RATE), np.random.default_rng(0)
    groove = sequencer.groove(rng)
    (choir,) = sequencer.choir(rng, groove)
    assert choir.kind == "vocals" and choir.samples.std() > 0.05
    assert sequencer.backing(rng, groove) == []
