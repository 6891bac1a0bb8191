"""The Separate page: a recording and a hint on the left, stems and readouts on the right."""

import functools
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import gradio as gr

from .. import zoo
from ..audio.decode import audio_files
from ..charts import QueryCharts
from ..errors import Cancelled, SepdemoError
from ..files import bundled
from ..hints import AUTO, Hints
from ..instruments import STEMS, display_name
from ..jobs import Job, run_job
from ..pieces import MIXTURE, piece_folders
from ..vision.networks import Report
from .cancelling import Cancellation
from .controls import MODES, HintControls
from .events import HEAVY, INSTANT, PRIVATE, Values
from .scene_panel import ScenePanel
from .shelf import Shelf
from .sliding import Slide, SliderPanel
from .video_panel import VideoPanel
from .views import StemsView, message, panel, scores_view

_SIGHTS = {".png": "picture", ".mp4": "video"}


class SeparatePage:
    def __init__(self, app: gr.Blocks) -> None:
        self._cancellation = Cancellation()
        with gr.Row():
            with gr.Column(scale=1, min_width=320):
                self._lay_out_inputs()
            with gr.Column(scale=3, min_width=320):
                self._lay_out_results()
        self._connect()
        app.unload(self._leave)

    def _lay_out_inputs(self) -> None:
        # A file box and not an audio box, which would refuse videos and files with a wrong extension.
        self.mix = gr.File(label="Recording: any audio or video file", height=150, elem_id="mix")
        with gr.Accordion("Or record one", open=False):
            self.microphone = gr.Audio(sources=["microphone"], type="filepath", format=None, label="Microphone")
        self.hints = HintControls()
        with gr.Accordion("True stems, for scores", open=False):
            self.true_stems = gr.File(
                label="Named like violin.wav", file_count="multiple", height=150, elem_id="true-stems"
            )

    def _lay_out_results(self) -> None:
        welcome = (
            "Add a recording and press Separate, or pick an example. "
            "The ensembles, and the picture and video of them, are synthesised. "
            "The song is Falcon 69 by The Easton Ellises (CC BY-NC-SA 3.0)."
        )
        with gr.Row():
            self.run = gr.Button("Separate", variant="primary", scale=3, min_width=100)
            self.stop = gr.Button("Cancel", interactive=False, scale=1, min_width=80)
        with gr.Row():
            folders = piece_folders(bundled("examples"))
            titles = {folder: display_name(folder.name).lower() for folder in folders}
            titles |= {
                file: _SIGHTS[file.suffix]
                for folder in folders
                for file in sorted(folder.glob("players.*"), reverse=True)
            }
            self.examples = {
                path: gr.Button(f"Example: {name}", size="sm", min_width=190) for path, name in titles.items()
            }
        self.status = panel("status", message(welcome))
        self.scene = ScenePanel(self.mix, self.hints)
        self.slider = SliderPanel()
        self.stems = panel("stems", script="stems.js")
        self.slider.lay_out_nearest()
        self.video = VideoPanel()
        self.scores = panel("scores")

    def _connect(self) -> None:
        # True stems go with their mix, or the next one would be scored against them.
        self.mix.clear(lambda: None, None, self.true_stems, **INSTANT)
        self.microphone.stop_recording(
            lambda file: (file, None), self.microphone, [self.mix, self.true_stems], **INSTANT
        )
        busy, query, nearest = [self.status, self.stop], self.hints.query, self.slider.nearest
        starts = [
            self.run.click(self._begin, None, busy, **INSTANT),
            nearest.input(self._retrieve, nearest, [query.kind, query.name, self.slider.alpha, *busy], **INSTANT),
        ]
        for path, button in self.examples.items():
            filled = [self.mix, self.true_stems, self.hints.mode, self.hints.frames, *self.hints.named, *busy]
            starts.append(
                button.click(
                    functools.partial(self._load_example, path), [self.hints.model, self.hints.mode], filled, **INSTANT
                )
            )
        inputs = {self.mix, self.true_stems, self.slider.alpha, *self.hints.inputs, *self.scene.inputs}
        outputs = [*busy, self.stems, self.scores, *self.slider.outputs, *self.scene.outputs, *self.video.outputs]
        # By default a press would be dropped while the last run is still scoring.
        options = {"trigger_mode": "always_last", "show_progress_on": self.status, **HEAVY, **PRIVATE}
        runs = [start.success(self._separate, inputs, outputs, **options) for start in starts]
        self.stop.click(self._cancel, None, busy, cancels=runs, **INSTANT)
        self.scene.connect(self.status)
        self.slider.connect(self.status, self.stems, self.scores)

    def _begin(self) -> Values:
        return {self.status: message("Separating…"), self.stop: gr.update(interactive=True)}

    def _retrieve(self, name: str) -> Values:
        return self._begin() | {self.hints.query.kind: "name", self.hints.query.name: name, self.slider.alpha: 0}

    def _load_example(self, path: Path, model: str, mode: str) -> Values:
        """From a piece's folder, or from the picture or video in one."""
        folder, sight = (path, None) if path.is_dir() else (path.parent, _SIGHTS[path.suffix])
        files = {file.stem: self.mix.move_resource_to_block_cache(file) for file in audio_files(folder)}
        with tempfile.TemporaryDirectory() as scratch:  # so that the page shows the example's name
            mixture = Path(str(files.pop(MIXTURE)))
            mixture = path if sight == "video" else mixture
            named = shutil.copy(mixture, Path(scratch, folder.name).with_suffix(mixture.suffix))
            mix = self.mix.move_resource_to_block_cache(named)
        hints = self.hints.suggest([name for name in STEMS if name in files])
        modes = MODES if model == AUTO else zoo.load(model).card.modes
        wanted = "visual" if sight else "none" if mode == "visual" else mode
        hints[self.hints.mode] = wanted if wanted in modes else mode
        hints[self.hints.frames] = [self.mix.move_resource_to_block_cache(path)] if sight == "picture" else None
        return self._begin() | hints | {self.mix: mix, self.true_stems: list(files.values())}

    def _cancel(self, request: gr.Request) -> Values:
        self._cancellation.cancel(request)
        return {self.status: message("Cancelled."), self.stop: gr.update(interactive=False)}

    def _leave(self, request: gr.Request) -> None:
        self._cancellation.cancel(request)
        self.slider.slides.put(request.session_hash, None)

    def _separate(
        self,
        values: Values,
        request: gr.Request,
        progress: gr.Progress = gr.Progress(),  # noqa: B008 (Gradio looks for this default)
    ) -> Iterator[Values]:
        """An error or a cancel leaves the last result on the page."""
        idle: Values = {self.stop: gr.update(interactive=False)}
        shelf = Shelf(self.stems)
        try:
            with self._cancellation.watch(request) as check:

                def report(done: float, doing: str) -> None:
                    check()
                    progress(done, doing)

                job, slide, shown = self._work(values, shelf, report)
                check()
        except (Cancelled, SepdemoError) as error:
            shelf.clear()
            yield idle if isinstance(error, Cancelled) else idle | {self.status: message(str(error), "error")}
        else:
            yield idle | shown | self.slider.show(request.session_hash, slide)
            if job.truth and not slide:  # BSS Eval is slower than the separation, so the stems do not wait for it
                yield {self.scores: scores_view(job.scores(bss=True), job.mode)}

    def _work(self, values: Values, shelf: Shelf, report: Report) -> tuple[Job, Slide | None, Values]:
        hints, model = self.hints.read(values, values[self.slider.alpha]), values[self.hints.model]
        seen = self.scene.current(values, report) if values[self.hints.mode] == "visual" else None
        hints = Hints("visual", scene=seen.scene) if seen else hints
        job = run_job(values[self.mix], model, hints, values[self.true_stems], report, True, self.hints.options(values))
        report(1, "Drawing")
        view, slide = StemsView(job, shelf), None
        if hints.query:
            slides = bool(hints.query.towards)
            slide = Slide(job, view, QueryCharts(job.separation, slides, lambda done: report(done, "Charting")), slides)
        shown = {
            self.status: message(_summary(job, model == AUTO)),
            self.stems: view.finish(job),
            self.scores: scores_view(job.scores(bss=False), job.mode, pending=True),
        }
        shown |= self.video.show(Path(values[self.mix]), view.files, shelf)
        return job, slide, shown | (self.scene.show(seen, job.separation.plan.seats) if seen else {})


def _summary(job: Job, chosen: bool) -> str:
    names = ", ".join(display_name(name).lower() for name in job.result.stems) or "no instrument"
    text = f"Separated {names}."
    if job.mode == "query":
        text = job.separation.model.separator.about_queries
    elif job.mode == "none" and job.separation.plan.presence:
        text = f"Detected {names}. If that is wrong, choose Labels and name the instruments."
    return f"Chose the model {job.result.model}. {text}" if chosen else text
