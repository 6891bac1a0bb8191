"""The Separate page: a recording and a hint on the left, stems and readouts on the right."""

import functools
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import gradio as gr

from .. import zoo
from ..audio.decode import audio_files
from ..errors import SepdemoError
from ..files import bundled
from ..instruments import display_name
from ..jobs import Job, run_job
from ..pieces import MIXTURE, piece_folders
from ..pipeline import DEFAULT_MODEL
from .api import HEAVY
from .cancelling import Cancellation, Cancelled
from .views import message, panel, scores_view, stems_view

_MODE_TITLES = {"none": "None: detect who plays", "labels": "Labels: I name them"}
_PRIVATE: dict[str, Any] = {"api_visibility": "private"}
_INSTANT: dict[str, Any] = {"queue": False, "show_progress": "hidden", **_PRIVATE}

Updates = dict[gr.components.Component, Any]


class SeparatePage:
    def __init__(self) -> None:
        self._cards = {card.name: card for card in zoo.cards()}
        self._cancellation = Cancellation()
        with gr.Row():
            with gr.Column(scale=1, min_width=320):
                self._lay_out_inputs()
            with gr.Column(scale=3, min_width=320):
                self._lay_out_results()
        self._connect()

    def _lay_out_inputs(self) -> None:
        card = self._cards[DEFAULT_MODEL]
        # A file box and not an audio box, which would refuse videos and files with a wrong extension.
        self.mix = gr.File(label="Recording: any audio or video file", height=150, elem_id="mix")
        with gr.Accordion("Or record one", open=False):
            self.microphone = gr.Audio(sources=["microphone"], type="filepath", format=None, label="Microphone")
        self.model = gr.Dropdown(list(self._cards), value=card.name, label="Model", info=card.description)
        self.mode = gr.Radio(_mode_choices(card.modes), value="none", label="Mode")
        self.labels = gr.CheckboxGroup(
            _label_choices(card.instruments),
            label="Instruments",
            info="Tick the ones that you want. Any others stay in the residual.",
            visible=False,
        )
        with gr.Accordion("True stems, for scores", open=False):
            self.true_stems = gr.File(
                label="Named like violin.wav", file_count="multiple", height=150, elem_id="true-stems"
            )

    def _lay_out_results(self) -> None:
        welcome = message("Add a recording and press Separate, or pick an example. The examples are synthesised.")
        with gr.Row():
            self.run = gr.Button("Separate", variant="primary", scale=3, min_width=100)
            self.stop = gr.Button("Cancel", interactive=False, scale=1, min_width=80)
        with gr.Row():
            self.examples = {
                folder: gr.Button(f"Example: {display_name(folder.name).lower()}", size="sm", min_width=200)
                for folder in piece_folders(bundled("examples"))
            }
        self.status = panel("status", welcome)
        self.stems = panel("stems", script="stems.js")
        self.scores = panel("scores")

    def _connect(self) -> None:
        hints = [self.mode, self.labels]
        self.model.input(self._choose_model, self.model, [self.model, *hints], **_INSTANT)
        self.mode.change(lambda mode: gr.update(visible=mode == "labels"), self.mode, self.labels, **_INSTANT)
        # True stems go with their mix, or the next one would be scored against them.
        self.mix.clear(lambda: None, None, self.true_stems, **_INSTANT)
        self.microphone.stop_recording(
            lambda file: (file, None), self.microphone, [self.mix, self.true_stems], **_INSTANT
        )
        starts = [self.run.click(self._begin, None, [self.status, self.stop], **_INSTANT)]
        for folder, button in self.examples.items():
            filled = [self.mix, self.true_stems, self.labels, self.status, self.stop]
            starts.append(button.click(functools.partial(self._load_example, folder), None, filled, **_INSTANT))
        inputs = [self.mix, self.model, *hints, self.true_stems]
        outputs = [self.status, self.stop, self.stems, self.scores]
        runs = [
            start.success(self._separate, inputs, outputs, show_progress_on=self.status, **HEAVY, **_PRIVATE)
            for start in starts
        ]
        self.stop.click(self._cancel, None, [self.status, self.stop], cancels=runs, **_INSTANT)

    def _choose_model(self, name: str) -> tuple[Any, ...]:
        card = self._cards[name]
        return (
            gr.update(info=card.description),
            gr.update(choices=_mode_choices(card.modes), value=card.modes[0]),
            gr.update(choices=_label_choices(card.instruments), value=[]),
        )

    def _begin(self) -> tuple[Any, ...]:
        return message("Separating…"), gr.update(interactive=True)

    def _load_example(self, folder: Path) -> tuple[Any, ...]:
        files = {file.stem: self.mix.move_resource_to_block_cache(file) for file in audio_files(folder)}
        with tempfile.TemporaryDirectory() as scratch:  # so that the page shows the example's name
            mixture = Path(str(files.pop(MIXTURE)))
            named = shutil.copy(mixture, Path(scratch, folder.name).with_suffix(mixture.suffix))
            mix = self.mix.move_resource_to_block_cache(named)
        return mix, list(files.values()), list(files), *self._begin()

    def _cancel(self, request: gr.Request) -> tuple[Any, ...]:
        self._cancellation.cancel(request)
        return message("Cancelled."), gr.update(interactive=False)

    def _separate(
        self,
        file: str | None,
        model: str,
        mode: str,
        labels: list[str],
        true_stems: list[str] | None,
        request: gr.Request,
        progress: gr.Progress = gr.Progress(),  # noqa: B008 (Gradio looks for this default)
    ) -> Iterator[Updates]:
        """An error or a cancel leaves the last result on the page."""
        idle: Updates = {self.stop: gr.update(interactive=False)}
        try:
            with self._cancellation.watch(request) as check, tempfile.TemporaryDirectory() as folder:

                def report(done: float) -> None:
                    check()
                    progress(0.9 * done, "Separating" if done < 1 else "Drawing")

                job = run_job(file, model, mode, labels, true_stems, report)
                stems, scores = stems_view(job, Path(folder), self._publish), job.scores(bss=False)
                check()
        except Cancelled:
            yield idle
        except SepdemoError as error:
            yield idle | {self.status: message(str(error), "error")}
        else:
            done = {self.status: message(_summary(job)), self.stems: stems}
            yield idle | done | {self.scores: scores_view(scores, pending=True)}
            if scores:  # BSS Eval is slower than the separation, so the stems do not wait for it
                yield {self.scores: scores_view(job.scores(bss=True))}

    def _publish(self, file: Path) -> str:
        """Puts a file in Gradio's cache, which serves it and deletes it when it is old."""
        return f"gradio_api/file={quote(str(self.stems.move_resource_to_block_cache(file)))}"


def _summary(job: Job) -> str:
    names = ", ".join(display_name(name).lower() for name in job.result.stems) or "no instrument"
    if job.mode == "none":
        return f"Detected {names}. If that is wrong, choose Labels and name the instruments."
    return f"Separated {names}."


def _mode_choices(modes: tuple[str, ...]) -> list[tuple[str, str]]:
    return [(_MODE_TITLES[mode], mode) for mode in modes]


def _label_choices(instruments: tuple[str, ...]) -> list[tuple[str, str]]:
    return [(display_name(name), name) for name in instruments]
