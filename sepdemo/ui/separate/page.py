"""The Separate page's events: its runs and corrections, its examples, and bringing its work back after a reload."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gradio as gr

from ...conditioning.query import Span
from ...core.errors import Cancelled, SepdemoError
from ...core.instruments import spoken_name
from ...core.progress import Report, stop_if_cancelled
from ...separation.hints import Hints
from ...zoo.plugins import AUTO
from ..hosting.cache import cache_folder, ensure_cache_space
from ..hosting.cancelling import CANCELLED
from ..jobs import Job, read_clip_and_truth, run_job
from ..player.stems_view import recording_view
from ..shared.changes import merged, without_echoes
from ..shared.clip_panel import ClipPanel
from ..shared.events import HEAVY, INSTANT, NO_PROGRESS, PRIVATE, Values, work_slot
from ..shared.examples import ON_ARRIVAL, TO_SEPARATE
from ..shared.served_files import ServedFiles
from ..shared.views import message, panel, scores_view
from ..shared.visits import EARLIER_VISIT, SAVE_VISIT, Origin, Source, Visit, Visits
from .arrival import Arrival
from .controls import HintControls
from .kept_results import KeptResults
from .result_panels import Drawn, ResultPanels
from .scene_panel import ScenePanel

_INVITATION = "Add a recording and press Separate, or pick an example."
_EXAMPLE_SHOWN = "() => { document.dispatchEvent(new Event('sep-example-shown')); }"


class SeparatePage:
    def __init__(self, app: gr.Blocks, gallery: gr.HTML, clip: ClipPanel, hints: HintControls) -> None:
        self._clip, self._hints = clip, hints
        self._kept, self._visits = KeptResults(), Visits()
        self._arrival = Arrival(self._draw_arrival)
        self._status = panel("status", message("Getting ready…"))
        self._outdated = panel("outdated")
        self.scene = ScenePanel(clip.mix, hints)
        self._panels = ResultPanels(self._status)
        self._slider, self._stop = self._panels.slider, hints.buttons.stop
        self._click = gr.State(None)  # the last click on a correction
        self._outputs = [self._status, self._outdated, self._stop, *self._panels.outputs, *self.scene.outputs]
        self._controls = [*clip.outputs, *hints.outputs]
        self._connect_controls()  # first, since Gradio runs the listeners of one event one after another
        self._connect_runs(gallery)
        self._connect_recording(app)
        self.scene.connect(self._status, self._visits)
        self._slider.connect(self._status, self._panels.stems, self._panels.scores, self._panels.video, self._visits)
        self._panels.video.connect(self._visits)
        self._arrival.result()

    def _connect_runs(self, gallery: Any) -> None:
        busy, stems = [self._status, self._outdated, self._stop], self._panels.stems
        filled, inputs = [*busy, *self._controls], {*self._clip.inputs, *self._hints.inputs}
        nearest = self._slider.nearest
        starts = [
            self._hints.buttons.run.click(self._begin, None, busy, **INSTANT),
            nearest.input(self._query_with_nearest, {nearest, *inputs}, filled, **INSTANT),
            stems.select(self._query_by_hand, inputs, filled, **INSTANT),
            gallery.submit(self._load_example, None, filled, **INSTANT),
        ]
        inputs = {*inputs, self._slider.alpha, *self.scene.inputs}
        # By default a press would be dropped while the last run is still scoring.
        last: dict[str, Any] = {"trigger_mode": "always_last"}
        options = {**last, "show_progress_on": self._status, **HEAVY, **PRIVATE}
        runs = [start.success(self._separate, inputs, self._outputs, **options) for start in starts]
        runs[-1].then(None, js=_EXAMPLE_SHOWN, **PRIVATE)
        options["show_progress_on"] = [self._status, stems]  # the status may be far above the click
        picked = stems.edit(self._pick, self._clip.mix, [self._click, *filled], **INSTANT)  # type: ignore[attr-defined]
        inputs = {self._click, *self._hints.dependent}
        runs.append(picked.success(self._correct, inputs, [*self._outputs, *self._hints.outputs], **options))
        roll: Any = self._panels.roll.panel
        roll.edit(self._follow_notes, None, self._panels.outputs, **NO_PROGRESS, **last, **HEAVY, **PRIVATE)
        cancelled = self._stop.click(self._cancel, None, busy, cancels=runs, **INSTANT)
        for ended in (*runs, cancelled):
            ended.then(self._settle, None, self._outputs, **INSTANT)

    def _connect_recording(self, app: gr.Blocks) -> None:
        clip = self._clip
        name = self._name = gr.Textbox(visible=False)  # of the earlier visit on the way in, and of this one after
        loaded = app.load(self._restore, name, [name, *self._outputs, *self._controls], js=EARLIER_VISIT, **INSTANT)
        loaded.then(None, name, js=SAVE_VISIT, **PRIVATE)
        last: dict[str, Any] = {"trigger_mode": "always_last"}
        clip.mix.change(self._drop_stale_hints, clip.mix, self._hints.outputs, **last, **INSTANT)

    def _connect_controls(self) -> None:
        """Tells the server of every change, so that it outlives a reload, and can put the result out of date."""
        options: dict[str, Any] = {"outputs": self._outdated, "trigger_mode": "always_last", **INSTANT}
        noted = gr.on(self._clip.changes, self._remember_clip, set(self._clip.inputs), **options)
        slow: dict[str, Any] = {"concurrency_limit": 2, **NO_PROGRESS, "trigger_mode": "always_last"}
        noted.then(self._preview, None, self._outputs, **slow, **PRIVATE)
        files = {each for each in self._hints.inputs if isinstance(each, gr.File)}
        gr.on([each.change for each in files], self._remember_hints, files, **options)
        others: set[Any] = {*self._hints.inputs, *self.scene.choices} - files
        # Unchecked, since a choice may come from a list that is being replaced.
        changes = [self.scene.changed, *(each.change for each in others)]
        gr.on(changes, self._remember_hints, others, preprocess=False, **options)

    def _note(self, visit: Visit, changes: Values) -> Values:
        """Records changes to the controls. Returns them, with the notice of whether the result still fits."""
        visit.set_controls(changes)
        visit.wanted = self._origin(visit.values([*self._clip.inputs, *self._hints.inputs]), self.scene.identity(visit))
        return changes | {self._outdated: visit.notice("Separate")}

    def _origin(self, values: Values, scene: object) -> Origin:
        mode = values[self._hints.mode]
        return self._clip.origin(values)._replace(
            mode=mode, hints=scene if mode == "visual" else self._hints.identity(values)
        )

    def _restore(self, earlier: str, request: gr.Request) -> Values:
        """Shows what this browser tab had before a reload, or else the finished example."""
        visit, visitor = self._visits.resume(request, earlier), request.session_hash
        self._kept.hand_over(earlier, visitor)
        self._slider.resume(earlier, visitor, visit)
        shown = visit.restored()
        if not visit.result:
            arrival = None if shown.get(self._clip.mix) else self._arrival.result()
            if not (visit.running or visit.result):  # the visitor may not have waited for the example
                shown = merged(shown, arrival.shown if arrival else {self._status: message(_INVITATION)})
        return shown | self._note(visit, {}) | {self._name: visitor}

    def _draw_arrival(self, job: Job) -> Drawn:
        drawn = self._panels.draw(job, ON_ARRIVAL.recording, (), ServedFiles(self._panels.stems, everyones=True))
        names = ", ".join(map(spoken_name, job.result.stems))
        text = f"An example, split into {names}. Press Play, then Solo or Mute."
        return drawn._replace(shown=drawn.shown | {self._status: message(text), self._panels.roll.panel: ""})

    def _remember_clip(self, values: Values, request: gr.Request) -> str:
        return self._note(self._visits.of(request), self._clip.state(values))[self._outdated]

    def _remember_hints(self, values: Values, request: gr.Request) -> str:
        visit = self._visits.of(request)
        state = self._hints.state(visit.values(self._hints.inputs) | values)
        kept = {block: change for block, change in state.items() if block in values or not isinstance(block, gr.File)}
        return self._note(visit, merged(values, kept))[self._outdated]

    def _drop_stale_hints(self, recording: str | None, request: gr.Request) -> Values:
        """Hints go with the recording that they were used on. Those that were set ahead of a recording stay."""
        visit = self._visits.of(request)
        if visit.hinted in (None, recording):
            return gr.skip()
        visit.hinted = None
        return visit.set_controls(self._hints.cleared())

    def _preview(self, request: gr.Request) -> Values:
        """Puts a new recording in the player, in place of another's stems. A card's own goes straight to its stems."""
        source = (visit := self._visits.of(request)).wanted.source
        if source and visit.running and visit.by_card and source[0] == visit.hinted:
            return gr.skip()
        shown = self._show_recording(visit, source, request.session_hash)
        if visit.running or visit.stopped_on == source:  # a run can fail before its recording has been drawn
            shown.pop(self._status, None)
        else:
            visit.stopped_on = None
        return shown or gr.skip()

    def _settle(self, request: gr.Request) -> Values:
        """After a run. If it failed or was cancelled, the player may still have the recording before a card's."""
        visit = self._visits.of(request)
        source = visit.wanted.source
        left_by_card = source and source[0] == visit.hinted and visit.by_card and not visit.running
        shown = self._show_recording(visit, source, request.session_hash) if left_by_card else {}
        shown.pop(self._status, None)
        return shown | self._note(visit, {})

    def _show_recording(self, visit: Visit, source: Source | None, visitor: str | None) -> Values:
        if not source or source == visit.origin.source:
            return {}
        served = ServedFiles(self._panels.stems)
        try:
            with work_slot():
                mix, _ = read_clip_and_truth(source[0], (), cache_folder(), track=source[1])
                html = recording_view(mix, Path(source[0]).name, served)
            said = message("Listen to it, or press Separate.")
        except SepdemoError as error:
            html, said = "", message(str(error), "error")
        shown = self._panels.only_player(html) | {self._status: said}
        if source == visit.origin.source or not visit.deliver(Origin(source), served, shown):
            served.clear()  # its stems, or yet another recording, came first
            return {}
        self._kept.put(visitor, None)
        self._slider.sessions.put(visitor, None)
        return shown | self._note(visit, {})

    def _begin(self, request: gr.Request) -> Values:
        visit = self._visits.of(request)
        visit.running, visit.by_card = True, False
        return {self._status: message("Separating…"), self._stop: gr.update(interactive=True)} | self._note(visit, {})

    def _cancel(self, request: gr.Request) -> Values:
        self._visits.of(request).stop()
        return {self._status: message(CANCELLED), self._stop: gr.update(interactive=False)}

    def _load_example(self, click: gr.EventData, request: gr.Request) -> Values:
        example, visit = TO_SEPARATE[click._data["example"]], self._visits.of(request)
        changes = self._clip.load(example) | self._hints.for_example(example, self._clip.cached)
        changes = self._begin(request) | self._note(visit, changes)
        visit.by_card, visit.hinted = True, changes[self._clip.mix]
        return changes

    def _adopt_arrival(self, recording: str | None, request: gr.Request) -> Values:
        """Makes the finished example the visitor's own recording, once they start to work on it."""
        visit = self._visits.of(request)
        if recording or visit.origin.source or not (arrival := self._arrival.result()):
            return {}
        changes = self._note(visit, self._clip.load(ON_ARRIVAL))
        visit.origin = visit.wanted._replace(mode="")
        self._kept.put(
            request.session_hash, arrival.kept and arrival.kept._replace(recording=Path(changes[self._clip.mix]))
        )
        return changes

    def _pick(self, recording: str | None, click: gr.EventData, request: gr.Request) -> Values:
        return self._begin(request) | self._adopt_arrival(recording, request) | {self._click: click._data}

    def _query_with_nearest(self, values: Values, request: gr.Request) -> Values:
        query = self._hints.with_query(values, "query", values[self._slider.nearest])
        return self._begin(request) | without_echoes(query, values)

    def _query_by_hand(self, values: Values, gesture: gr.EventData, request: gr.Request) -> Values:
        """Handles a span or a point from `gestures.js`."""
        given = gesture._data
        sound = Span(*(round(float(time), 2) for time in given["span"])) if "span" in given else str(given["name"])
        changes = self._adopt_arrival(values[self._clip.mix], request)
        query = self._hints.with_query(values, given["end"], sound)
        return self._begin(request) | changes | without_echoes(query, values)

    def _separate(
        self,
        values: Values,
        request: gr.Request,
        progress: gr.Progress = gr.Progress(),  # noqa: B008 (Gradio looks for this default)
    ) -> Iterator[Values]:
        """Handles a press of Separate."""
        visit = self._visits.of(request)
        visit.hinted = values[self._clip.mix]
        # Only what the server has not heard of, as after a restart. These values are from before the queue.
        state = self._clip.state(values) | self._hints.state(values)
        self._note(visit, {block: change for block, change in state.items() if block not in visit.controls})
        yield from self._deliver(request, lambda served: self._work(visit, values, served, progress))

    def _correct(
        self,
        values: Values,
        request: gr.Request,
        progress: gr.Progress = gr.Progress(),  # noqa: B008 (Gradio looks for this default)
    ) -> Iterator[Values]:
        """Handles a click on one of the corrections that the player offers."""
        visit = self._visits.of(request)

        def work(served: ServedFiles) -> tuple[Origin, Drawn]:
            origin, (kept, correction) = visit.origin, self._kept.find(request.session_hash, values[self._click])
            job = kept.job.corrected(correction, progress)
            drawn = self._panels.draw(job, kept.recording, kept.true_stems, served, progress)
            followed = self._hints.follow(job.separation.outcome, values)
            if origin.source == visit.wanted.source or not visit.wanted.source:
                visit.hinted = str(kept.recording)
                drawn.shown.update(without_echoes(followed, values))
                self._note(visit, followed)
                if followed and job.mode in ("none", "labels"):
                    origin = origin._replace(mode=visit.wanted.mode, hints=visit.wanted.hints)
            return origin if visit.wanted.source else origin._replace(source=None), drawn

        yield from self._deliver(request, work)

    def _follow_notes(self, edit: gr.EventData, request: gr.Request) -> Values:
        try:
            ensure_cache_space()
            kept, shown = self._panels.follow_notes(self._kept.get(request.session_hash), edit._data)
        except SepdemoError as error:
            return {self._panels.roll.panel: self._panels.roll.failure(error)}
        assert kept.view is not None
        if changes := self._visits.of(request).amend(kept.view.served, shown):
            self._kept.put(request.session_hash, kept)
        return changes or gr.skip()

    def _deliver(self, request: gr.Request, work: Callable[[ServedFiles], tuple[Origin, Drawn]]) -> Iterator[Values]:
        """Does the work and shows it. An error or a cancel leaves the last result on the page."""
        idle: Values = {self._stop: gr.update(interactive=False)}
        visit, served = self._visits.of(request), ServedFiles(self._panels.stems)
        try:
            ensure_cache_space()
            origin, (job, _, shown, session, kept) = work(served)
            scores = job.scores(bss=False)
            shown[self._panels.scores] = scores_view(scores, job.mode, bss=False)
            stop_if_cancelled()
            result = {block: shown[block] for block in shown.keys() & {self._status, *self._panels.outputs}}
            if not visit.deliver(origin, served, result):
                raise SepdemoError(
                    "The recording was replaced while it was being separated. Press Separate for this one."
                )
        except (Cancelled, SepdemoError) as error:
            served.clear()
            visit.stop()
            yield idle if isinstance(error, Cancelled) else idle | {self._status: message(str(error), "error")}
            return
        visit.running = False
        self._kept.put(request.session_hash, kept)
        self._slider.sessions.put(request.session_hash, session)
        bss = not visit.by_card and job.truth is not None and not session
        shown |= self._note(visit, {block: shown[block] for block in shown.keys() & set(self.scene.outputs)})
        yield idle | shown | ({self._panels.scores: scores_view(scores, job.mode, pending=True)} if bss else {})
        if session:
            yield self._slider.add_charts(session, visit) or gr.skip()
        if bss:  # it is slower than the separation, so the stems do not wait for it
            yield visit.amend(served, {self._panels.scores: scores_view(job.scores(bss=True), job.mode)}) or gr.skip()

    def _work(self, visit: Visit, values: Values, served: ServedFiles, report: Report) -> tuple[Origin, Drawn]:
        """Runs the separation that the controls ask for. The same query keeps its slider's place."""
        pictures = self.scene.current(values, report) if values[self._hints.mode] == "visual" else None
        origin = self._origin(values, pictures and pictures.identity)
        same_query = origin._replace(truth=()) == visit.origin._replace(truth=())
        alpha = round(values[self._slider.alpha], 2) if same_query else 0
        hints = Hints("visual", scene=pictures.scene) if pictures else self._hints.read(values, alpha)
        recording, model = values[self._clip.mix], values[self._hints.model]
        true_stems, options = self._clip.stem_files(values), self._hints.options(values)
        track = values[self._clip.track] or None
        job = run_job(recording, model, hints, true_stems, report, True, options, cache_folder(), track)
        drawn = self._panels.draw(job, Path(recording), true_stems, served, report, model == AUTO)
        if pictures:
            drawn.shown.update(self.scene.show(pictures, job.separation.plan.player_stems))
        return origin, drawn
