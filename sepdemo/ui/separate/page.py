"""Lays out the Separate page, and runs its separations."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import gradio as gr

from ...charts.query import QueryCharts
from ...core.errors import Cancelled, SepdemoError
from ...core.instruments import spoken_name
from ...core.progress import Report, labelled_progress, stop_if_cancelled
from ...separation.hints import Hints
from ...separation.model_choice import AUTO
from ..hosting.cache import cache_folder, ensure_cache_space
from ..hosting.cancelling import CANCELLED
from ..jobs import Job, run_job
from ..player.mixer import mixer_panel
from ..player.offers import Offers
from ..player.stems_view import StemsView
from ..shared.clip_panel import CREDIT, ClipPanel, Example, examples
from ..shared.events import HEAVY, INSTANT, PRIVATE, Values
from ..shared.served_files import ServedFiles
from ..shared.views import message, panel, scores_view
from .controls import HintControls
from .kept_results import KeptResult, KeptResults
from .scene_panel import ScenePanel
from .slider_panel import SliderPanel, SliderSession
from .video_panel import VideoPanel


class _Finished(NamedTuple):
    job: Job
    shown: Values  # the changes to the page
    session: SliderSession | None  # for a query
    kept: KeptResult | None  # for any other mode


class SeparatePage:
    def __init__(self, app: gr.Blocks, clip: ClipPanel, hints: HintControls) -> None:
        self.clip, self.hints = clip, hints
        self._kept = KeptResults()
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
        self._click = gr.State(None)  # the last click on a correction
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
            filled = [self.clip.mix, self.clip.stems, self.hints.frames, *self.hints.outputs, *busy]
            starts.append(button.click(load, current, filled, **INSTANT))
        inputs = {*self.clip.inputs, self.slider.alpha, *self.hints.inputs, *self.scene.inputs}
        outputs = [*busy, self.stems, self.scores, *self.slider.outputs, *self.scene.outputs, *self.video.outputs]
        # By default a press would be dropped while the last run is still scoring.
        options = {"trigger_mode": "always_last", "show_progress_on": self.status, **HEAVY, **PRIVATE}
        runs = [start.success(self._separate, inputs, outputs, **options) for start in starts]
        options["show_progress_on"] = [self.status, self.stems]  # the status may be far above the click
        picked = self.stems.edit(self._pick, None, [self._click, *busy], **INSTANT)  # type: ignore[attr-defined]
        inputs = {self._click, *self.hints.dependent}
        runs.append(picked.success(self._correct, inputs, [*outputs, *self.hints.outputs], **options))
        self.stop.click(self._cancel, None, busy, cancels=runs, **INSTANT)
        self.scene.connect(self.status)
        self.slider.connect(self.status, self.stems, self.scores)

    def _begin(self) -> Values:
        return {self.status: message("Separating…"), self.stop: gr.update(interactive=True)}

    def _pick(self, click: gr.EventData) -> Values:
        return self._begin() | {self._click: click._data}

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
        self._kept.put(request.session_hash, None)

    def _separate(
        self,
        values: Values,
        request: gr.Request,
        progress: gr.Progress = gr.Progress(),  # noqa: B008 (Gradio looks for this default)
    ) -> Iterator[Values]:
        """Handles a press of Separate."""
        yield from self._deliver(request.session_hash, lambda served: self._work(values, served, progress))

    def _correct(
        self,
        values: Values,
        request: gr.Request,
        progress: gr.Progress = gr.Progress(),  # noqa: B008 (Gradio looks for this default)
    ) -> Iterator[Values]:
        """Handles a click on one of the corrections that the player offers."""

        def work(served: ServedFiles) -> _Finished:
            kept, correction = self._kept.find(request.session_hash, values[self._click])
            job = kept.job.corrected(correction, progress)
            finished = self._draw(job, kept.recording, served, progress, automatic=False)
            finished.shown.update(self.hints.follow(job.separation.outcome, values))
            return finished

        yield from self._deliver(request.session_hash, work)

    def _deliver(self, visitor: str | None, work: Callable[[ServedFiles], _Finished]) -> Iterator[Values]:
        """Does the work and shows it. An error or a cancel leaves the last result on the page."""
        idle: Values = {self.stop: gr.update(interactive=False)}
        served = ServedFiles(self.stems)
        try:
            ensure_cache_space()
            job, shown, session, kept = work(served)
            stop_if_cancelled()
        except (Cancelled, SepdemoError) as error:
            served.clear()
            yield idle if isinstance(error, Cancelled) else idle | {self.status: message(str(error), "error")}
        else:
            self._kept.put(visitor, kept)
            yield idle | shown | self.slider.show(visitor, session)
            if job.truth and not session:  # BSS Eval is slower than the separation, so the stems do not wait for it
                yield {self.scores: scores_view(job.scores(bss=True), job.mode)}

    def _work(self, values: Values, served: ServedFiles, report: Report) -> _Finished:
        """Runs the separation that the controls ask for."""
        hints = self.hints.read(values, values[self.slider.alpha])
        pictures = self.scene.current(values, report) if values[self.hints.mode] == "visual" else None
        if pictures:
            hints = Hints("visual", scene=pictures.scene)
        recording = values[self.clip.mix]
        model = values[self.hints.model]
        true_stems = self.clip.stem_files(values)
        options = self.hints.options(values)
        job = run_job(recording, model, hints, true_stems, report, live=True, options=options, scratch=cache_folder())
        finished = self._draw(job, Path(recording), served, report, model == AUTO)
        if pictures:
            finished.shown.update(self.scene.show(pictures, job.separation.plan.player_stems))
        return finished

    def _draw(self, job: Job, recording: Path, served: ServedFiles, report: Report, automatic: bool) -> _Finished:
        report(1, "Drawing")
        query = job.separation.outcome.hints.query
        kept = None if query else KeptResult(job, Offers(job.separation.outcome), recording)
        view = StemsView(job, served, kept.offers if kept else None)
        session = None
        if query:
            charts = QueryCharts(job.separation, bool(query.towards), labelled_progress(report, "Charting"))
            session = SliderSession(job, view, charts, bool(query.towards))
        shown = {
            self.status: message(_summary(job, automatic)),
            self.stems: view.finish(job),
            self.scores: scores_view(job.scores(bss=False), job.mode, pending=True),
        }
        return _Finished(job, shown | self.video.show(recording, view.files, served), session, kept)


def _summary(job: Job, automatic: bool) -> str:
    outcome = job.separation.outcome
    names = ", ".join(map(spoken_name, outcome.players if outcome.hints.split else job.result.stems)) or "no instrument"
    text = f"Separated {names}."
    if job.mode == "query":
        text = job.separation.model.separator.query_explanation
    elif outcome.hints.split:
        text = f"{'Detected' if outcome.by_ear else 'Separated'} {names} in the stem {outcome.hints.split}."
    elif job.mode == "none" and outcome.plan.presence:
        text = f"Detected {names}. If that is wrong, change or add a player below."
    return f"Chose the model {job.result.model}. {text}" if automatic else text
