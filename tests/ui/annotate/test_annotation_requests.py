"""The Annotate page's quick requests, when a deletion overtakes them."""

import shutil

import gradio as gr
import pytest
from conftest import tone

from sepdemo.annotation.library import Library
from sepdemo.audio.encode import write_audio
from sepdemo.ui.annotate import clip_media
from sepdemo.ui.annotate.annotation_requests import AnnotationRequests

TOKEN = "a" * 64


@pytest.fixture
def ask(tmp_path, monkeypatch):
    monkeypatch.setenv("GRADIO_TEMP_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("SEPDEMO_DATA", str(tmp_path / "data"))
    with gr.Blocks():
        panel = AnnotationRequests().panel
    clip = Library.of(TOKEN).add_clip(write_audio(tmp_path / "take.wav", tone(451)[None], 16000)).id
    return lambda action: panel.answer({"action": action, "token": TOKEN, "clip": clip, "start": 0, "end": 1})


def once_before(monkeypatch, step, deletion):
    original = getattr(clip_media, step)

    def overtaken(*arguments):
        monkeypatch.setattr(clip_media, step, original)
        deletion()
        return original(*arguments)

    monkeypatch.setattr(clip_media, step, overtaken)


@pytest.mark.parametrize("deletion", ["delete", "forget"])
@pytest.mark.parametrize(("action", "step"), [("open", "preview_format"), ("spectrogram", "read_preview")])
def test_a_clip_that_is_deleted_during_a_request_is_said_to_be_gone(ask, monkeypatch, tmp_path, action, step, deletion):
    once_before(monkeypatch, step, lambda: ask(deletion))
    assert "may have been deleted" in ask(action)["error"]
    assert not list(tmp_path.glob("cache/**/*.wav"))


def test_a_preview_that_is_swept_away_during_a_request_is_made_again(ask, monkeypatch, tmp_path):
    once_before(monkeypatch, "read_preview", lambda: shutil.rmtree(tmp_path / "cache"))
    assert ask("spectrogram")["address"].startswith("data:image/png")
