import io

import matplotlib.image
import numpy as np
import pytest
import soundfile
from conftest import tone

from sepdemo.jobs import run_job
from sepdemo.plots import draw_spectrograms, mel_decibels
from sepdemo.ui.views import message, scores_view, stems_view


def job_for(path, samples, true_stems=None):
    soundfile.write(path, samples, 16000, "FLOAT")
    return run_job(str(path), "chamber", "labels", ["flute"], true_stems, lambda done: None)


def test_a_spectrogram_shows_a_tone_at_its_height_and_level():
    sine = tone(1000)[None] / 0.3
    column = mel_decibels(sine, 16000)[:, 500]
    assert column.max() == pytest.approx(0, abs=2.5)
    assert column.argmax() / len(column) == pytest.approx(draw_spectrograms({"a": sine}, 16000).ticks[1000], abs=0.01)


def test_spectrograms_share_one_scale():
    images = draw_spectrograms({"loud": tone()[None], "quiet": 0.01 * tone()[None]}, 16000).images
    loud, quiet = (matplotlib.image.imread(io.BytesIO(image))[..., :3].sum(-1).max() for image in images.values())
    assert quiet < 0.6 * loud


def test_previews_are_turned_down_together(tmp_path):
    job = job_for(tmp_path / "hot.wav", 20 * tone(harmonics=3))
    previews = {name: soundfile.read(file)[0] for name, file in job.write_previews(tmp_path).items()}
    np.testing.assert_allclose(previews["flute"] + previews["residual"], previews["mix"], atol=1e-3)
    assert np.corrcoef(previews["mix"], job.mix.samples[0])[0, 1] > 0.9999


def test_true_stems_of_another_take_get_a_warning(tmp_path):
    soundfile.write(tmp_path / "flute.wav", tone(rate=44100), 44100)
    stems = [str(tmp_path / "flute.wav")]
    assert "do not add up" not in str(job_for(tmp_path / "same.wav", tone(), stems).warnings())
    assert "do not add up" in str(job_for(tmp_path / "other.wav", tone(550), stems).warnings())


def test_names_stay_text(tmp_path):
    name = "<img src=x>"
    soundfile.write(tmp_path / f"{name}.flac", tone(), 16000)
    job = job_for(tmp_path / f"{name}.wav", tone(), [str(tmp_path / f"{name}.flac")])
    for html in (stems_view(job, tmp_path, str), scores_view(job.scores(bss=False)), message(name)):
        assert name not in html and "&lt;img src=x&gt;" in html
