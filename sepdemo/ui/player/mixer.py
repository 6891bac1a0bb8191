"""The server's side of the player: the files that it plays and shows, and its downloads."""

import math
import secrets
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import gradio as gr
import numpy as np

from ...audio.clip import Audio, peak
from ...audio.encode import FORMATS, preview_rate, write_preview
from ...audio.mixdown import write_mixdown, write_stem_archive
from ...audio.scratch import blocks
from ...charts.spectrograms import Spectrograms
from ...core.errors import SepdemoError
from ..shared.events import work_slot
from ..shared.served_files import ROUTE, ServedFiles, publish
from ..shared.views import panel


def mixer_panel(name: str) -> gr.HTML:
    def mix_down(request: Any) -> dict[str, str]:
        try:
            with work_slot():
                return _mix_down(mixer, request)
        except SepdemoError as error:
            return {"error": str(error)}

    mixer = panel(
        name, scripts=("player/transport.js", "player/mixer.js", "player/offers.js"), server_functions=[mix_down]
    )
    return mixer


def _mix_down(owner: gr.HTML, request: Any) -> dict[str, str]:
    """Makes a download. The request names files by their addresses, and only this player's own files are accepted."""
    try:
        gains = {unquote(each["file"].removeprefix(ROUTE)): float(each["gain"]) for each in request["tracks"]}
        suffix = list(FORMATS)[list(FORMATS).index(request["format"])]
        together = request["together"]
        start, end = map(float, request["span"] or (0, 1e6))
        if not all(0 <= gain <= 16 for gain in gains.values()) or not 0 <= start < end < math.inf:
            raise ValueError
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise SepdemoError("That download is not possible. Reload the page, and try again.") from error
    if not gains:
        raise SepdemoError("Everything is muted. Turn on what you want to download.")
    if not all(file in owner.temp_files and Path(file).is_file() for file in gains):
        raise SepdemoError("These stems have left the server. Separate the recording again.")
    files = {Path(file): gain for file, gain in gains.items()}
    out = next(iter(files)).with_name(f"mixdown.{suffix}" if together else "stems.zip")
    gain = write_mixdown(out, files, start, end) if together else write_stem_archive(out, list(files), suffix)
    note = (
        f"Turned down by {-20 * math.log10(gain):.1f} dB, or it would clip. WAV never needs that." if gain < 1 else ""
    )
    return {"address": f"{publish(owner, out)}?{secrets.token_hex(4)}", "name": out.name, "note": note}


class Tracks:
    """Draws and saves sounds for one mixer, all at one gain and on one scale of colours."""

    def __init__(self, mix: Audio, served: ServedFiles, others: Iterable[np.ndarray] = (), headroom: float = 1) -> None:
        """If the mix or one of `others` would clip, with `headroom` for sounds to come, all are turned down."""
        self._mix = mix
        self._shelf = served
        self._gain = 1 / max(1.0, peak(mix.samples, *others) * headroom)
        self.pictures = Spectrograms(mix.samples, mix.rate)
        self.rate = preview_rate(mix.rate)
        self.channels = min(2, len(mix.samples))
        self.length = max(1, round(mix.seconds * self.rate))
        checksum = 0
        for block in blocks(mix.samples):
            checksum = zlib.crc32(mix.samples[:, block].tobytes(), checksum)
        self.clip = f"{checksum}-{mix.rate}"
        self.result = secrets.token_hex(4)

    def add(self, samples: np.ndarray, path: Path) -> dict[str, Any]:
        """The addresses of its `audio` and `image`, which are saved under `path` with their own endings."""
        audio = write_preview(path.with_name(f"{path.name}-preview.wav"), samples, self._mix.rate, self._gain)
        return {"audio": self._shelf.publish(audio), "image": self.draw(samples, path)}

    def draw(self, samples: np.ndarray, path: Path) -> str:
        return self._shelf.publish(self.pictures.draw(samples, path.with_name(f"{path.name}.png")))
