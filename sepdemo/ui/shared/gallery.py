"""A row of example cards. Each shows the hint that it uses, beside the waveforms of its true stems."""

import base64
import functools
import io
from collections.abc import Mapping
from pathlib import Path

import gradio as gr
import numpy as np
import soundfile
from PIL import Image

from .examples import Example
from .views import panel, render

_BARS = 30


def gallery(page: str, headline: str, lead: str, examples: Mapping[str, Example]) -> gr.HTML:
    """Lays out the top of a page. A click on a card fires `submit`, with the card's key as the event's data."""
    html = render(
        "shared/gallery.html", headline=headline, lead=lead, examples=examples, envelope=_envelope, photo=_thumbnail
    )
    return panel(f"{page}-gallery", html, ["shared/gallery.js"])


@functools.cache
def _envelope(file: Path) -> list[float]:
    """The level in each of `_BARS` stretches of a file, from 0 to 1."""
    levels = np.array([part.std() for part in np.array_split(soundfile.read(file, dtype="float32")[0], _BARS)])
    return (levels / levels.max()).round(2).tolist()


@functools.cache
def _thumbnail(folder: Path) -> str:
    with Image.open(folder / "players.png") as picture:
        picture.convert("RGB").resize((192, 120)).save(jpeg := io.BytesIO(), "JPEG", quality=80)
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg.getvalue()).decode()}"
