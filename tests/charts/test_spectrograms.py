import matplotlib.image
import pytest
from conftest import tone

from sepdemo.charts.spectrograms import Spectrograms, mel_decibels


def test_a_spectrogram_shows_a_tone_at_its_height_and_level():
    sine = tone(1000)[None] / 0.3
    column = mel_decibels(sine, 16000)[:, 500]
    assert column.max() == pytest.approx(0, abs=2.5)
    assert column.argmax() / len(column) == pytest.approx(Spectrograms(sine, 16000).ticks[1000], abs=0.01)


def test_spectrograms_share_one_scale(tmp_path):
    pictures = Spectrograms(tone()[None], 16000)
    files = (pictures.draw(gain * tone()[None], tmp_path / f"{gain}.png") for gain in (1, 0.01))
    loud, quiet = (matplotlib.image.imread(file)[..., :3].sum(-1).max() for file in files)
    assert quiet < 0.6 * loud
