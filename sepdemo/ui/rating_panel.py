"""What a rater sees who follows a listening test's link."""

import base64
from typing import Any

import gradio as gr
import soundfile

from ..annotation import listening
from ..annotation.library import Library
from ..instruments import display_name
from .answering import answering_panel
from .views import render


def rating_panel() -> gr.HTML:
    return answering_panel(
        "rating", render("rating.html"), ["transport.js", "rating.js"], {"turn": _turn, "rate": _rate}
    )


def _turn(rater: Library, test: str) -> dict[str, Any]:
    title, done, total, item, stem, file = listening.next_turn(rater, test)
    reply = {"title": title, "done": done, "total": total, "item": item, "stem": display_name(stem or "").lower()}
    if file is None:
        return reply
    info, audio = soundfile.info(file), f"data:audio/wav;base64,{base64.b64encode(file.read_bytes()).decode()}"
    return reply | {
        "audio": audio,
        "format": {"rate": info.samplerate, "channels": info.channels, "length": info.frames},
    }


def _rate(rater: Library, test: str, item: str, quality: int, contamination: int) -> dict[str, Any]:
    listening.rate(rater, test, item, quality, contamination)
    return _turn(rater, test)
