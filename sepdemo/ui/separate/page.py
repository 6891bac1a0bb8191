"""Lays out the Separate page, and runs its separations."""

import functools
from collections.abc import Iterator
from pathlib import Path

import gradio as gr

from ...charts.query import QueryCharts
from ...core.errors import Cancelled, SepdemoError
from ...core.instruments import display_name
from ...core.progress import Report, labelled_progress, stop_if_cancelled
from ...separation.hints import Hints
from ...separation.model_choice import AUTO
from ..hosting.cache import cache_folder, ensure_cache_space
from ..hosting.cancelling import CANCELLED
from ..jobs import Job, run_job
from ..player.mixer import mixer_panel
from ..player.stems_view import StemsView
from ..shared.clip_panel import CREDIT, ClipPanel, Example, examples
from ..shared.events import HEAVY, INSTANT, PRIVATE, Values
from ..shared.served_files import ServedFiles
from ..shared.views import message, panel, scores_view
from .controls import HintControls
from .scene_panel import ScenePanel
from .slider_panel import SliderPanel, SliderSession
from .video_panel import VideoPanel


class SeparatePage:
    def __init__(self, app: gr.Blocks, clip: ClipPanel, hints: HintControls) -> None:
        self.clip, self.hints = clip, hints
        self._lay_out()
        self._connect()
        app.unload(self._leave)

    def _lay_out(self) -> None:
        with gr.Row():
            self.run = gr.Button("Separate", variant="primary", scale=3, min_width=100, elem_id="separate")
            self.stop = gr.Button("Cancel", interactive=False, scale=1, min_width=80)
        with gr.Row():
            self.examples = {each: gr.Button(f"Example: {each.title}", size="sm", min_width=190) for each in examples()}
        self.status = panel("status", message(f"Add a recording and press Separate, or pick an example. {CREDIT}"))
        self.scene = ScenePanel(self.clip.mix, self.hints)
        self.slider = SliderPanel()
        self.stems = mixer_panel("stems")
        self.slider.lay_out_nearest()
        self.video = VideoPanel()
        self.scores = panel("scores")

    def _connect(self) -> None:
        busy = [self.status, self.stop]
        query = self.hints.query
        nearest = self.slider.nearest
        starts = [
            self.run.click(self._begin, None, busy, **INSTANT),
            nearest.input(
                self._query_with_example, nearest, [query.kind, query.name, self.slider.alpha, *busy], **INSTANT
            ),
        ]
        for example, button in self.examples.items():
            load = functools.partial(self._load_example, example)
            current = [self.hints.mode, self.hints.model]
            filled = [self.clip.mix, self.clip.stems, self.hints.mode, self.hints.frames, *self.hints.dependent, *busy]
            starts.append(button.click(load, current, filled, **INSTANT))
        inputs = {*self.clip.inputs, self.slider.alpha, *self.hints.inputs, *self.scene.inputs}
        outputs = [*busy, self.stems, self.scores, *self.slider.outputs, *self.scene.outputs, *self.video.outputs]
        # By default a press would be dropped while the last run is still scoring.
        options = {"trigger_mode": "always_last", "show_progress_on": self.status, **HEAVY, **PRIVATE}
        runs = [start.success(self._separate, inputs, outputs, **options) for start in starts]
        self.stop.click(self._cancel, None, busy, cancels=runs, **INSTANT)
        self.scene.connect(self.status)
        self.slider.connect(self.status, self.stems, self.scores)

    def _begin(self) -> Values:
        return {self.status: message("Separating…"), self.stop: gr.update(interactive=True)}

    def _query_with_example(self, name: str) -> Values:
        return self._begin() | {self.hints.query.kind: "name", self.hints.query.name: name, self.slider.alpha: 0}

    def _load_example(self, example: Example, mode: str, model: str) -> Values:
        frames = None
        if example.visual_file:
            mode = "visual"
            if example.visual_file.suffix == ".png":  # a video is the recording itself
                frames = [self.clip.cached(example.visual_file)]
        elif mode == "visual":
            mode = "none"
        hints = self.hints.suggest(mode, model, example.stems) | {self.hints.frames: frames}
        return self._begin() | self.clip.load(example) | hints

    def _cancel(self) -> Values:
        return {self.status: message(CANCELLED), self.stop: gr.update(interactive=False)}

    def _leave(self, request: gr.Request) -> None:
        self.slider.sessions.put(request.session_hash, None)

    def _separate(
        self,
        values: Values,
        request: gr.Request,
        progress: gr.Progress = gr.Progress(),  # noqa: B008 (Gradio looks for this default)
    ) -> Iterator[Values]:
        """Handles a press of Separate. An error or a cancel leaves the last result on the page."""
        idle: Values = {self.stop: gr.update(interactive=False)}
        served = ServedFiles(self.stems)
        try:
            ensure_cache_space()
            job, session, shown = self._work(values, served, progress)
            stop_if_cancelled()
        except (Cancelled, SepdemoError) as error:
            served.clear()
            yield idle if isinstance(error, Cancelled) else idle | {self.status: message(str(error), "error")}
        else:
            yield idle | shown | self.slider.show(request.session_hash, session)
            if job.truth and not session:  # BSS Eval is slower than the separation, so the stems do not wait for it
                yield {self.scores: scores_view(job.scores(bss=True), job.mode)}

    def _work(self, values: Values, served: ServedFiles, report: Report) -> tuple[Job, SliderSession | None, Values]:
        """Runs the separation. Returns it, the slider's session if there is a query, and the changes to the page."""
        hints = self.hints.read(values, values[self.slider.alpha])
        pictures = self.scene.current(values, report) if values[self.hints.mode] == "visual" else None
        if pictures:
            hints = Hints("visual", scene=pictures.scene)
        recording = values[self.clip.mix]
        model = values[self.hints.model]
        true_stems = self.clip.stem_files(values)
        options = self.hints.options(values)
        job = run_job(recording, model, hints, true_stems, report, live=True, options=options, scratch=cache_folder())

        report(1, "Drawing")
        view = StemsView(job, served)
        session = None
        if hints.query:
            has_slider = bool(hints.query.towards)
            charts = QueryCharts(job.separation, has_slider, labelled_progress(report, "Charting"))
            session = SliderSession(job, view, charts, has_slider)
        shown = {
            self.status: message(_summary(job, model == AUTO)),
            self.stems: view.finish(job),
            self.scores: scores_view(job.scores(bss=False), job.mode, pending=True),
        }
        shown |= self.video.show(Path(recording), view.files, served)
        if pictures:
            shown |= self.scene.show(pictures, job.separation.plan.player_stems)
        return job, session, shown


def _summary(job: Job, automatic: bool) -> str:
    names = ", ".join(display_name(name).lower() for name in job.result.stems) or "no instrument"
    text = f"Separated {names}."
    if job.mode == "query":
        text = job.separation.model.separator.query_explanation
    elif job.mode == "none" and job.separation.plan.presence:
        text = f"Detected {names}. If that is wrong, choose Labels and name the instruments."
    return f"Chose the model {job.result.model}. {text}" if automatic else text
