"""Lays out the Compare page and its controls, and runs its comparisons."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path

import gradio as gr

from ... import zoo
from ...audio.clip import Audio
from ...conditioning.labels import check_numbering
from ...core.errors import SepdemoError
from ...core.instruments import MAX_NUMBERED, SONG, STEMS, display_name, instrument_of, numbered, player_counts
from ...core.progress import Report, labelled_progress
from ...evaluation.comparison import Comparison, System
from ...separation.cascade import Cascade, models_in
from ...separation.hints import Hints
from ...separation.model_choice import AUTO, FLAGSHIPS, candidate_models, choose_candidate, choose_model
from ...vision.pictures import picture_files
from ...vision.scene import Scene
from ..hosting.cache import cache_folder, ensure_cache_space
from ..hosting.cancelling import CANCELLED
from ..jobs import fits_bss, read_clip_and_truth, visitor_frame_files
from ..player.mixer import mixer_panel
from ..separate.controls import HintControls
from ..separate.scene_panel import ScenePanel
from ..shared.clip_panel import CREDIT, ClipPanel, Example, examples
from ..shared.events import HEAVY, INSTANT, PRIVATE, Values, shown_when
from ..shared.served_files import ServedFiles
from ..shared.views import message, panel
from .charts_panel import ComparisonCharts
from .comparison_view import ComparisonView

_MAX_SYSTEMS = 12


def system_choices() -> dict[str, tuple[str, str]]:
    """Every model and mode, by title."""
    return {f"{card.name}, {mode}": (card.name, mode) for card in zoo.cards() for mode in card.modes}


class CompareControls:
    def __init__(self, hints: HintControls) -> None:
        cards = zoo.cards()
        kinds = [("Every mode of one model", "modes"), ("Systems that I pick", "systems")]
        self._kind = gr.Radio(kinds, value="modes", label="What to compare")
        self._model = gr.Dropdown(
            [("Automatic", AUTO), *(card.name for card in cards)], value=AUTO, label="Model to compare"
        )
        self._pairs = system_choices()
        self._systems = gr.Dropdown(
            list(self._pairs), value=[], multiselect=True, max_choices=_MAX_SYSTEMS, label="Systems", visible=False
        )
        shown_when(self._kind, "modes", self._model)
        shown_when(self._kind, "systems", self._systems)
        info = "The instruments to ask for in modes labels and query. If empty, the true or detected ones are used."
        players = [numbered(name, n) for name in STEMS if name not in SONG for n in range(1, MAX_NUMBERED + 1)]
        names = [(display_name(name), name) for name in (*STEMS, *players)]
        self.labels = gr.Dropdown(names, value=[], multiselect=True, label="Who plays", info=info)
        self.frames = gr.File(
            label="Pictures, for mode visual", file_count="multiple", height=150, elem_id="compare-frames"
        )
        hints.frames.change(lambda files: files, hints.frames, self.frames, **INSTANT)
        self.inputs = [self._kind, self._model, self._systems, self.labels, self.frames]

    def systems(self, values: Values, mix: Audio, known: list[str]) -> list[System]:
        if values[self._kind] == "systems":
            if not values[self._systems]:
                raise SepdemoError("No system is picked. Pick some under Systems.")
            pairs = (self._pairs[title] for title in values[self._systems][:_MAX_SYSTEMS])
            return [System(zoo.load(name), mode) for name, mode in pairs]
        models = [zoo.load(name) for name in (FLAGSHIPS if values[self._model] == AUTO else [values[self._model]])]
        instruments = set(map(instrument_of, known))
        fitting = [each for each in models if instruments & set(each.card.instruments)]
        model = choose_model(fitting or models, mix)
        labelled: zoo.Model | Cascade = model
        if len(models) > 1 and fitting:  # the labels may need both models in a row
            labels = tuple(name for name in instruments if any(name in each.card.instruments for each in models))
            labelled = choose_candidate(candidate_models(AUTO, Hints("labels", labels)), mix)
        return [System(labelled if mode in ("labels", "visual") else model, mode) for mode in model.card.modes]


class ComparePage:
    def __init__(self, clip: ClipPanel, controls: CompareControls, scenes: ScenePanel) -> None:
        self._clip, self._controls, self._scenes = clip, controls, scenes
        with gr.Row():
            run = gr.Button("Compare", variant="primary", scale=3, min_width=100, elem_id="compare")
            self._stop = gr.Button("Cancel", interactive=False, scale=1, min_width=80)
        with gr.Row():
            buttons = {
                each: gr.Button(f"Compare on: {each.title}", size="sm", min_width=190)
                for each in examples()
                if not each.visual_file
            }
        self._status = panel(
            "compare-status", message(f"Add a recording and press Compare, or pick an example. {CREDIT}")
        )
        self._mixer = mixer_panel("comparison")
        self._table = panel("readouts")
        self._charts = ComparisonCharts()
        busy = [self._status, self._stop]
        starts = [run.click(self._begin, None, busy, **INSTANT)]
        for example, button in buttons.items():
            filled = [clip.mix, clip.stems, controls.labels, controls.frames, *busy]
            starts.append(button.click(functools.partial(self._load, example), None, filled, **INSTANT))
        inputs = {*clip.inputs, *controls.inputs, scenes.shown}
        outputs = [*busy, self._mixer, self._table, *self._charts.outputs]
        options = {"trigger_mode": "always_last", "show_progress_on": self._status, **HEAVY, **PRIVATE}
        runs = [start.success(self._compare, inputs, outputs, **options) for start in starts]
        self._stop.click(self._cancel, None, busy, cancels=runs, **INSTANT)

    def _begin(self) -> Values:
        return {self._status: message("Comparing…"), self._stop: gr.update(interactive=True)}

    def _load(self, example: Example) -> Values:
        frames = list(map(self._clip.cached, picture_files(example.folder))) or None
        return self._begin() | self._clip.load(example) | {self._controls.labels: [], self._controls.frames: frames}

    def _cancel(self) -> Values:
        return {self._status: message(CANCELLED), self._stop: gr.update(interactive=False)}

    def _compare(
        self,
        values: Values,
        progress: gr.Progress = gr.Progress(),  # noqa: B008 (Gradio looks for this default)
    ) -> Iterator[Values]:
        idle: Values = {self._stop: gr.update(interactive=False)}
        try:
            yield from self._work(values, progress)
        except SepdemoError as error:
            idle[self._status] = message(str(error), "error")
        yield idle

    def _work(self, values: Values, report: Report) -> Iterator[Values]:
        """Yields each system's results as soon as it has run, and then the slow metrics one system at a time."""
        labels, true_stems = values[self._controls.labels] or [], self._clip.stem_files(values)
        check_numbering(labels)
        mix, truth = read_clip_and_truth(values[self._clip.mix], true_stems, cache_folder(), player_counts(labels))
        systems = self._controls.systems(values, mix, labels or list(truth.stems if truth else ()))
        report(0, "Preparing")
        comparison = Comparison(mix, truth, labels)
        view = ComparisonView(comparison, Path(values[self._clip.mix]).name, ServedFiles(self._mixer))
        results = comparison.results
        with_bss = truth is not None and fits_bss(mix)
        failures = []
        scene = functools.cache(lambda: self._scene(values, report))
        for system in sorted(systems, key=lambda system: system.mode != "none"):  # it detects who plays
            try:
                progress = labelled_progress(report, f"Separating with {system.title}")
                ensure_cache_space()
                for model in models_in(system.model):
                    model.separator.fetch(progress)
                view.add(system.title, comparison.run(system, scene() if system.mode == "visual" else None, progress))
            except SepdemoError as error:
                failures.append(f"{system.title} did not run. {error}")
                view.warnings.append(failures[-1])
            if results.systems:
                yield {
                    self._mixer: view.mixer(),
                    self._table: view.table(results.with_baselines() if with_bss else ()),
                } | self._charts.hide()
        if not results.systems:
            raise SepdemoError(" ".join(failures))
        yield self._charts.show(results)
        pending = list(results.systems | results.baselines) if with_bss else []
        estimates = itertools.chain(((title, view.read(title)) for title in results.systems), comparison.baselines())
        for done, (title, stems) in enumerate(estimates if with_bss else ()):
            report(done / len(results.with_baselines()), "Working out SDR, SIR and SAR")
            comparison.add_bss(title, stems)
            pending.remove(title)
            yield {self._table: view.table(pending)}
        summary = f"Compared {len(results.systems)} of {len(systems)} systems."
        yield {
            self._status: message(summary, "warning" if failures else "note"),
            self._table: view.table((), finished=True),
        }

    def _scene(self, values: Values, report: Report) -> Scene:
        """The pictures' scene, with any corrections from the Separate page if that shows the same pictures."""
        return self._scenes.scene_of(
            visitor_frame_files(values[self._controls.frames], values[self._clip.mix]), values, report
        )
