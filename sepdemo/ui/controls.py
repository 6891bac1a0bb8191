"""The controls that choose a model, a mode and that mode's hint."""

from collections.abc import Sequence
from typing import Any

import gradio as gr

from .. import zoo
from ..conditioning.labels import read_labels
from ..conditioning.query import MOST_REFINEMENTS, Query, Sound, Span
from ..errors import SepdemoError
from ..hints import AUTO, FLAGSHIPS, Hints
from ..instruments import display_name
from ..jobs import visitors_sounds
from ..options import MOST_SHIFTS, MOST_WIENER, Options
from .events import INSTANT, Values, shown_when

MODES = {
    "none": "None: no hint",
    "labels": "Labels: I name them",
    "visual": "Visual: from a picture",
    "query": "Query: by example",
}
_AUTOMATIC = "Takes song for a song and chamber for an ensemble, by the hints or else by ear."


class SoundPicker:
    """One end of a query."""

    def __init__(self, title: str, names: list[tuple[str, str]], optional: bool) -> None:
        self._title = title
        kinds = [("Name", "name"), ("Clips", "clips"), ("Span", "span")] + [("Nothing", "nothing")] * optional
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
        return visitors_sounds([name] if kind == "name" else None, clips if kind == "clips" else None)


class HintControls:
    def __init__(self) -> None:
        names = [("Automatic", AUTO), *((card.name, card.name) for card in zoo.cards())]
        self.model = gr.Dropdown(names, value=AUTO, label="Model", info=_AUTOMATIC)
        modes, instruments, sounds = _choices(AUTO)
        self.mode = gr.Radio(modes, value="none", label="Mode")
        info = "Tick the ones that you want. Any others stay in the residual."
        with gr.Group(visible=False) as labelled:
            self.labels = gr.CheckboxGroup(instruments, label="Instruments", info=info)
            self._combine = gr.Checkbox(label="Combine them into one stem")
        with gr.Column(visible=False) as query:
            self.query, self.towards = SoundPicker("Query", sounds, False), SoundPicker("Towards", sounds, True)
            info = "Rounds in which each query is replaced by what it separates."
            self._refine = gr.Slider(0, MOST_REFINEMENTS, 0, step=1, label="Refine", info=info)
        title = "Pictures or a video of the players"
        self.frames = gr.File(label=title, file_count="multiple", height=150, visible=False, elem_id="frames")
        shown_when(self.mode, "visual", self.frames)
        shown_when(self.mode, "labels", labelled)
        shown_when(self.mode, "query", query)
        with gr.Accordion("Options", open=False):
            info = "Iterations. They remove more of the others, and add artefacts."
            self._wiener = gr.Slider(0, MOST_WIENER, 0, step=1, label="Wiener filtering", info=info)
            info = "Passes with different delays, averaged. Waveform models gain most."
            self._shifts = gr.Slider(1, MOST_SHIFTS, 1, step=1, label="Shifts", info=info)
        self.named = [self.labels, self.query.name, self.towards.name]
        self.inputs = [self.model, self.mode, self.labels, *self.query.inputs, *self.towards.inputs, self._refine]
        self.inputs += [self._combine, self._wiener, self._shifts]
        fitted = [self.model, self.mode, *self.named]
        self.model.input(self._fit_to_model, fitted, fitted, **INSTANT)

    def read(self, values: Values, alpha: float) -> Hints:
        """Only the chosen mode's controls count. Pictures are left to the scene's panel."""
        if values[self.mode] == "labels":
            return Hints("labels", read_labels(values[self.labels]), combined=values[self._combine])
        if values[self.mode] == "query":
            sounds, towards = self.query.read(values), self.towards.read(values)
            return Hints("query", query=Query(sounds, towards, alpha if towards else 0, int(values[self._refine])))
        return Hints()

    def options(self, values: Values) -> Options:
        return Options(int(values[self._wiener] or 0), int(values[self._shifts] or 0))

    def suggest(self, stems: Sequence[str]) -> Values:
        """Hints that suit an example, so that it runs in any mode."""
        return dict(zip(self.named, (list(stems), *stems[:2]), strict=True))

    def _fit_to_model(self, name: str, mode: str, labels: list[str], *sounds: str | None) -> tuple[Any, ...]:
        """Keeps whichever hints the new model can follow."""
        modes, instruments, known = _choices(name)

        def kept(values: Sequence[str | None], choices: list[tuple[str, str]]) -> list[str | None]:
            return [value for value in values if value in [choice for _, choice in choices]]

        return (
            gr.update(info=_AUTOMATIC if name == AUTO else zoo.load(name).card.description),
            gr.update(choices=modes, value=mode if kept([mode], modes) else modes[0][1]),
            gr.update(choices=instruments, value=kept(labels, instruments)),
            *(gr.update(choices=known, value=sound if kept([sound], known) else None) for sound in sounds),
        )


def _choices(name: str) -> tuple[list[tuple[str, str]], ...]:
    """The modes, instruments and known sounds of a model, each with its title."""
    models = [zoo.load(name) for name in (FLAGSHIPS if name == AUTO else [name])]
    instruments = [instrument for model in models for instrument in model.card.instruments]
    sounds = dict.fromkeys(instruments + [sound for model in models for sound in model.atlas.names()])
    return (
        [(title, mode) for mode, title in MODES.items() if any(mode in model.card.modes for model in models)],
        [(display_name(instrument), instrument) for instrument in instruments],
        [(display_name(sound), sound) for sound in sounds],
    )
