"""The controls that choose a model, a mode and that mode's hint."""

from collections.abc import Sequence

import gradio as gr

from ... import zoo
from ...conditioning.labels import read_labels
from ...conditioning.query import MAX_REFINEMENTS, Query, Sound, Span
from ...core.errors import SepdemoError
from ...core.instruments import display_name, instrument_of
from ...separation.cascade import OTHER, Cascade, model_name
from ...separation.corrections import Outcome
from ...separation.hints import Hints
from ...separation.model_choice import AUTO, FLAGSHIPS
from ...separation.options import MAX_SHIFTS, MAX_WIENER, Options
from ..jobs import read_visitor_sounds
from ..shared.events import INSTANT, Values, shown_when
from .player_counts import PlayerCounts

_MODES = {
    "none": "None: no hint",
    "labels": "Labels: I name them",
    "visual": "Visual: from a picture",
    "query": "Query: by example",
}
_AUTOMATIC = "Automatic picks the model that suits your recording."


class SoundPicker:
    """The controls for one end of a query: a known sound, clips, or a span of the mix."""

    def __init__(self, title: str, names: list[tuple[str, str]], optional: bool) -> None:
        self._title = title
        kinds = [("Name", "name"), ("Clips", "clips"), ("Span", "span")]
        if optional:
            kinds.append(("Nothing", "nothing"))
        with gr.Group(elem_id=title.lower()):
            self.kind = gr.Radio(kinds, value="name", label=title)
            self.name = gr.Dropdown(names, value=None, allow_custom_value=True, label=f"{title}: a known sound")
            with gr.Column(visible=False) as clips:
                self._clips = gr.File(label=f"{title}: clips to average", file_count="multiple", height=150)
                microphone = gr.Audio(sources=["microphone"], type="filepath", format=None, label="Or record one")
            with gr.Row(visible=False) as span:
                self._start = gr.Number(0, label="From second", min_width=100)
                self._end = gr.Number(3, label="To second", min_width=100)
        for kind, block in (("name", self.name), ("clips", clips), ("span", span)):
            shown_when(self.kind, kind, block)
        microphone.stop_recording(
            lambda clip, clips: [*(clips or []), clip], [microphone, self._clips], self._clips, **INSTANT
        )
        self.inputs = [self.kind, self.name, self._clips, self._start, self._end]

    def read(self, values: Values) -> tuple[Sound, ...]:
        kind, name, clips, start, end = (values[control] for control in self.inputs)
        if kind == "span":
            if start is None or end is None:
                raise SepdemoError(f"The span under {self._title} is incomplete. Give both of its times, in seconds.")
            return (Span(start, end),)
        if kind == "clips" and not clips:
            raise SepdemoError(f"There is no clip under {self._title}. Upload or record one.")
        return read_visitor_sounds([name] if kind == "name" else None, clips if kind == "clips" else None)


class HintControls:
    def __init__(self) -> None:
        self.mode = gr.Radio([(title, mode) for mode, title in _MODES.items()], value="none", label="Mode")
        self.model = gr.Dropdown(_models_with("none"), value=AUTO, label="Model", info=_AUTOMATIC)
        instruments, sounds = _choices(AUTO)
        info = "Tick the ones that you want. Any others stay in the residual. A count above 1 gives each player a stem."
        with gr.Group(visible=False) as labelled:
            self.labels = gr.CheckboxGroup(instruments, label="Instruments", info=info)
            self.counts = PlayerCounts(self.labels, self.model)
            self._combine = gr.Checkbox(label="Combine them into one stem")
        with gr.Column(visible=False) as query:
            self.query = SoundPicker("Query", sounds, False)
            self.towards = SoundPicker("Towards", sounds, True)
            info = "Separates again, with the last result as the query. This can sharpen a rough query."
            self._refine = gr.Slider(0, MAX_REFINEMENTS, 0, step=1, label="Refine", info=info)
        title = "Pictures or a video of the players"
        self.frames = gr.File(label=title, file_count="multiple", height=150, visible=False, elem_id="frames")
        shown_when(self.mode, "visual", self.frames)
        shown_when(self.mode, "labels", labelled)
        shown_when(self.mode, "query", query)
        with gr.Accordion("Options", open=False):
            info = "Each iteration removes more of the other instruments, but may add artefacts."
            self._wiener = gr.Slider(0, MAX_WIENER, 0, step=1, label="Wiener filtering", info=info)
            info = "Averages this many passes, each with another delay. It is slower, and helps waveform models most."
            self._shifts = gr.Slider(1, MAX_SHIFTS, 1, step=1, label="Shifts", info=info)
        self._named = [self.labels, self.query.name, self.towards.name]
        self.inputs = [self.model, self.mode, self.labels, *self.query.inputs, *self.towards.inputs, self._refine]
        self.inputs += [self._combine, self._wiener, self._shifts, *self.counts.controls]
        self.dependent = [self.model, *self._named]
        self.outputs = [self.mode, *self.dependent, self._combine, *self.counts.controls]
        changes = [self.mode.input, self.model.input]
        gr.on(
            changes,
            self.update_choices,
            [self.mode, *self.dependent],
            self.dependent,
            trigger_mode="always_last",
            **INSTANT,
        )

    def read(self, values: Values, alpha: float) -> Hints:
        """The hints from the chosen mode's controls. `ScenePanel` reads the pictures of mode visual."""
        if values[self.mode] == "labels":
            return Hints("labels", read_labels(self.counts.read(values)), combined=values[self._combine])
        if values[self.mode] == "query":
            sounds = self.query.read(values)
            towards = self.towards.read(values)
            return Hints("query", query=Query(sounds, towards, alpha if towards else 0, int(values[self._refine])))
        return Hints()

    def options(self, values: Values) -> Options:
        return Options(int(values[self._wiener] or 0), int(values[self._shifts] or 0))

    def update_choices(self, mode: str, name: str, labels: list[str], *sounds: str | None) -> Values:
        """Offers only the models that have the mode, and the names that the model knows.

        Choices that still fit stay.
        """

        def offered(values: Sequence[str | None], choices: list[tuple[str, str]]) -> list[str | None]:
            return [value for value in values if value in [choice for _, choice in choices]]

        models = _models_with(mode)
        name = name if offered([name], models) else AUTO
        instruments, known = _choices(name)
        info = _AUTOMATIC if name == AUTO else zoo.load(name).card.description
        updates = (
            gr.update(choices=models, value=name, info=info),
            gr.update(choices=instruments, value=offered(labels, instruments)),
            *(gr.update(choices=known, value=sound if offered([sound], known) else None) for sound in sounds),
        )
        return dict(zip(self.dependent, updates, strict=True))

    def suggest(self, mode: str, name: str, stems: Sequence[str]) -> Values:
        """A model and hints that suit an example, so that it runs in any mode."""
        suits = name == AUTO or set(stems) <= set(zoo.load(name).card.instruments)
        choices = self.update_choices(mode, name if suits else AUTO, list(stems), *stems[:2])
        return choices | self.counts.fill(stems) | {self.mode: mode}

    def follow(self, outcome: Outcome, values: Values) -> Values:
        """Sets the controls to a correction, if they can express it, so that Separate does not undo it."""
        hints, name = outcome.hints, model_name(outcome.model)
        if isinstance(outcome.model, Cascade):
            if outcome.by_ear or hints.split not in ("", OTHER) or outcome.model.first.card.name not in FLAGSHIPS:
                return {}
            name = AUTO
        elif hints.labels and values[self.model] == AUTO and name in FLAGSHIPS:
            name = AUTO
        ticked = list(dict.fromkeys(map(instrument_of, hints.labels))) or values[self.labels]
        choices = self.update_choices(hints.mode, name, ticked, values[self.query.name], values[self.towards.name])
        counts = self.counts.fill(hints.labels) if hints.labels else {}
        return choices | counts | {self.mode: hints.mode, self._combine: hints.combined}


def _models_with(mode: str) -> list[tuple[str, str]]:
    return [("Automatic", AUTO), *((card.name, card.name) for card in zoo.cards() if mode in card.modes)]


def _choices(name: str) -> tuple[list[tuple[str, str]], ...]:
    """The instruments and the known sounds of a model, each with its title."""
    models = [zoo.load(name) for name in (FLAGSHIPS if name == AUTO else [name])]
    instruments = [instrument for model in models for instrument in model.card.instruments]
    sounds = dict.fromkeys(instruments + [sound for model in models for sound in model.atlas.names()])
    return tuple([(display_name(each), each) for each in names] for names in (instruments, sounds))
