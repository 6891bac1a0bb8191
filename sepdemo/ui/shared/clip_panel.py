"""The panel for the recording and its true stems, which every page shares, and the bundled examples."""

import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import gradio as gr

from ...annotation.library import Clip, Library
from ...audio.decode import audio_files
from ...audio.encode import write_audio
from ...audio.limits import AudioBudget
from ...core.errors import SepdemoError
from ...core.files import bundled
from ...core.instruments import STEMS, display_name
from ...core.settings import settings
from ...evaluation.pieces import ACCOMPANIMENT, MIXTURE, StemFile, guess_stem, piece_folders, read_piece
from .events import HEAVY, INSTANT, PRIVATE, Values
from .views import message, panel, render

CREDIT = (
    "The ensembles, and the picture and video of them, are synthesised. "
    "The song is Falcon 69 by The Easton Ellises (CC BY-NC-SA 3.0)."
)

_VISUAL_TITLES = {".png": "picture", ".mp4": "video"}
_NAMES = {name: display_name(name) for name in STEMS} | {ACCOMPANIMENT: "In the mix, not scored", MIXTURE: "Not a stem"}


class Example(NamedTuple):
    title: str
    folder: Path
    visual_file: Path | None = None  # a picture or a video that it is meant to be separated with

    @property
    def stems(self) -> list[str]:
        return [name for name in STEMS if name in [file.stem for file in audio_files(self.folder)]]


def examples() -> list[Example]:
    folders = piece_folders(bundled("examples"))
    visual_files = [(folder, folder / f"players{suffix}") for folder in folders for suffix in _VISUAL_TITLES]
    plain = [Example(display_name(folder.name).lower(), folder) for folder in folders]
    return plain + [
        Example(_VISUAL_TITLES[file.suffix], folder, file) for folder, file in visual_files if file.exists()
    ]


class ClipPanel:
    def __init__(self) -> None:
        # A file box and not an audio box, which would refuse videos and files with a wrong extension.
        self.mix = gr.File(label="Recording: any audio or video file", height=150, elem_id="mix")
        limits = settings()
        panel("limits", message(f"Up to {limits.max_minutes:g} minutes and {limits.max_upload_mb:,g} MB.", "aside"))
        with gr.Accordion("Or record one", open=False):
            microphone = gr.Audio(sources=["microphone"], type="filepath", format=None, label="Microphone")
        with gr.Accordion("True stems, or solos to mix", open=False):
            self.stems = gr.File(
                label="A file for each player", file_count="multiple", height=150, elem_id="true-stems"
            )
            self._matches = panel(
                "matches", {"html": "", "edits": {}}, ["shared/stem_files.js"], html_template="${value.html}"
            )
            build = gr.Button("Make the recording from these", size="sm")
            problem = panel("clip-status")
        self.inputs = [self.mix, self.stems, self._matches]
        # True stems go with their mix, or the next one would be scored against them.
        self.mix.clear(lambda: None, None, self.stems, **INSTANT)
        microphone.stop_recording(lambda file: (file, None), microphone, [self.mix, self.stems], **INSTANT)
        given: set[gr.blocks.Block] = {self.stems, self._matches}
        self.stems.change(self._show_stem_files, given, [self._matches, problem], trigger_mode="always_last", **INSTANT)
        build.click(self._mix_solos, given, [self.mix, problem], **HEAVY, **PRIVATE)

    def stem_files(self, values: Values) -> list[StemFile]:
        return list(self._by_key(values).values())

    def load(self, example: Example) -> Values:
        files = {file.stem: file for file in audio_files(example.folder)}
        mixture = files.pop(MIXTURE)
        mixture = example.visual_file if example.visual_file and example.visual_file.suffix == ".mp4" else mixture
        with tempfile.TemporaryDirectory() as scratch:  # so that the page shows the example's name
            mix = self.cached(shutil.copy(mixture, Path(scratch, example.folder.name).with_suffix(mixture.suffix)))
        return {self.mix: mix, self.stems: list(map(self.cached, files.values()))}

    def add_to_library(self, values: Values, library: Library) -> Clip:
        """Adds the recording and its true stems to a visitor's clips."""
        if not values[self.mix]:
            raise SepdemoError("There is no recording yet. Upload one, or pick an example on the Separate page.")
        return library.add_clip(Path(values[self.mix]), self.stem_files(values))

    def cached(self, file: str | Path) -> str | None:
        return self.mix.move_resource_to_block_cache(file)

    def _by_key(self, values: Values) -> dict[str, StemFile]:
        """Each file's stem as guessed or as corrected. The key includes the folder, which Gradio names by content."""
        found = {f"{file.parent.name}/{file.name}": guess_stem(file) for file in map(Path, values[self.stems] or ())}
        try:
            for key in found.keys() & values[self._matches]["edits"].keys():
                edit = values[self._matches]["edits"][key]
                if edit["name"] in _NAMES:
                    found[key] = StemFile(found[key].file, edit["name"], min(24, max(-60, float(edit["decibels"]))))
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise SepdemoError("The list of true stems cannot be read. Reload the page, and add them again.") from error
        return found

    def _show_stem_files(self, values: Values) -> tuple[dict[str, object], str]:
        matches = self._by_key(values)
        edits = {key: {"name": match.name, "decibels": match.decibels} for key, match in matches.items()}
        return {"html": render("shared/stem_files.html", matches=matches, names=_NAMES), "edits": edits}, ""

    def _mix_solos(self, values: Values) -> tuple[object, str]:
        try:
            solos = [match for match in self.stem_files(values) if match.name != MIXTURE]
            mix = read_piece(solos, budget=AudioBudget("solos")).mix
            with tempfile.TemporaryDirectory() as scratch:
                return self.cached(write_audio(Path(scratch, "mix of solos.wav"), *mix)), ""
        except SepdemoError as error:
            return gr.skip(), message(str(error), "error")
