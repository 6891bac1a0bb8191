"""If the recording is a video, gives it back with one of the parts as its sound."""

from pathlib import Path
from typing import NamedTuple

import gradio as gr

from ...audio.decode import read_audio
from ...core.errors import SepdemoError
from ...core.instruments import display_name
from ...vision.video import is_video, with_sound
from ..hosting.cache import ensure_cache_space
from ..shared.events import HEAVY, PRIVATE, Values
from ..shared.served_files import ServedFiles
from ..shared.views import message, panel, video_view


class Reel(NamedTuple):
    video: Path
    parts: dict[str, Path]  # a query's slider keeps these up to date
    served: ServedFiles


class VideoPanel:
    def __init__(self) -> None:
        self._reel = gr.State(None)
        with gr.Column(visible=False) as self._column:
            self._part = gr.Radio([], label="The video, with this as its sound", elem_id="sound")
            self._video = panel("video")
        self._part.input(
            self._make, [self._reel, self._part], self._video, trigger_mode="always_last", **HEAVY, **PRIVATE
        )
        self.outputs = [self._reel, self._column, self._part, self._video]

    def show(self, recording: Path, parts: dict[str, Path], served: ServedFiles) -> Values:
        reel = Reel(recording, parts, served) if is_video(recording) else None
        return {
            self._reel: reel,
            self._column: gr.update(visible=bool(reel)),
            self._part: gr.update(choices=[(display_name(name), name) for name in parts], value=None),
            self._video: "",
        }

    def _make(self, reel: Reel | None, part: str, progress: gr.Progress = gr.Progress()) -> str:  # noqa: B008 (as Gradio asks)
        if reel is None or not (reel.video.exists() and reel.parts[part].exists()):
            return message("This video has left the server. Upload it and press Separate again.", "warning")
        try:
            ensure_cache_space()
            out = reel.served.new_folder("videos") / f"{part}.mp4"
            with_sound(reel.video, read_audio(reel.parts[part], out.parent), out, progress)
        except SepdemoError as error:
            return message(str(error), "error")
        return video_view(reel.served.publish(out), part)
