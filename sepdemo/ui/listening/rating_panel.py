"""The form on which a rater scores excerpts. It replaces the pages for whoever follows a listening test's link."""

import base64
from typing import Any

import gradio as gr
import soundfile

from ...annotation import listening_tests
from ...annotation.library import Library
from ...core.instruments import display_name
from ..shared.script_requests import request_panel
from ..shared.views import render


def rating_panel() -> gr.HTML:
    return request_panel(
        "rating",
        render("listening/rating.html"),
        ["player/transport.js", "listening/rating.js"],
        {"turn": _trial, "rate": _rate},
    )


def _trial(rater: Library, test: str) -> dict[str, Any]:
    title, done, total, item, stem, file = listening_tests.next_trial(rater, test)
    reply = {"title": title, "done": done, "total": total, "item": item, "stem": display_name(stem or "").lower()}
    if file is None:
        return reply
    info = soundfile.info(file)
    audio = f"data:audio/wav;base64,{base64.b64encode(file.read_bytes()).decode()}"
    return reply | {
        "audio": audio,
        "format": {"rate": info.samplerate, "channels": info.channels, "length": info.frames},
    }


def _rate(rater: Library, test: str, item: str, quality: int, contamination: int) -> dict[str, Any]:
    listening_tests.rate(rater, test, item, quality, contamination)
    return _trial(rater, test)
