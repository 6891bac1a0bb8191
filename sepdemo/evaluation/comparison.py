"""Runs one mix through several systems, and measures each. A system is a model in one of its modes."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..architectures.base import Separator
from ..audio.clip import Audio, remainder
from ..audio.energy import shares
from ..conditioning.score import Score
from ..core.errors import SepdemoError
from ..core.instruments import INSTRUMENTAL, instrument_of
from ..core.progress import Progress, stage
from ..separation.cascade import Cascade, instruments_in, model_name, models_in
from ..separation.engine import Analysis, mean_latent
from ..separation.hints import Hints, score_hints
from ..separation.model_choice import require_mode, require_numbering
from ..separation.pipeline import RESIDUAL, Separation
from ..vision.scene import Scene
from ..zoo import Model
from . import diagnostics
from .metrics import Scores, level, mean_scores
from .pairing import Stems, pair_players
from .pieces import ACCOMPANIMENT, Piece
from .reports import BASELINES
from .scoring import baseline_stems, score_piece

MEAN = "mean"


class System(NamedTuple):
    model: Model | Cascade
    mode: str

    @property
    def title(self) -> str:
        return f"{model_name(self.model)}, {self.mode}"


@dataclass
class SystemResults:
    """The measurements of one system or baseline. Each field is keyed by stem."""

    readouts: dict[str, Scores]
    scores: dict[str, Scores] = field(default_factory=dict)
    over_time: dict[str, list[float | None]] = field(default_factory=dict)  # SI-SDR, or without true stems the level
    leaks: dict[str, dict[str, float]] = field(default_factory=dict)


@dataclass
class Results:
    """All the numbers of a comparison, without its audio."""

    scored: bool
    times: list[float]  # seconds, at the middle of each window
    systems: dict[str, SystemResults] = field(default_factory=dict)
    baselines: dict[str, SystemResults] = field(default_factory=dict)

    def with_baselines(self) -> dict[str, SystemResults]:
        """All results by title, in the order of the table: the untouched mix, the systems, and the ideal masks."""
        untouched = dict(list(self.baselines.items())[:1])
        return untouched | self.systems | self.baselines

    def table(self) -> dict[str, dict[str, Scores]]:
        """The scores, or else the readouts, by stem and then by system. With true stems, the mean comes first."""
        table: dict[str, dict[str, Scores]] = {MEAN: {}} if self.scored else {}
        for title, measured in self.with_baselines().items():
            if self.scored:
                table[MEAN][title] = mean_scores(measured.scores.values())
            for stem, row in (measured.scores if self.scored else measured.readouts).items():
                table.setdefault(stem, {})[title] = row
        return dict(sorted(table.items(), key=lambda item: item[0] == RESIDUAL))


class Comparison:
    def __init__(self, mix: Audio, truth: Piece | None, labels: Sequence[str], score: Score | None = None) -> None:
        """`labels` are the stems to ask for. Without them, the true stems are, or else those that mode none detects."""
        self.mix = mix
        self.truth = truth
        self._labels = tuple(labels or (truth.stems if truth else ()))
        self._score = score
        self._detected: tuple[str, ...] = ()
        windows = diagnostics.windows(mix.samples.shape[1], mix.rate)
        times = [(window.start + window.stop) / 2 / mix.rate for window in windows]
        self.results = Results(truth is not None, times)
        for title, stems in self.baselines():
            self.results.baselines[title] = self._measure(stems, None)

    def baselines(self) -> Iterator[tuple[str, Stems]]:
        return ((BASELINES[name], stems) for name, stems in (baseline_stems(self.truth) if self.truth else ()))

    def run(self, system: System, scene: Scene | None, progress: Progress) -> Stems:
        """Separates as `sepdemo evaluate` does, records the results, and returns the stems and the residual.

        In mode query, each stem is asked for by its mean latent.
        """
        models, known = models_in(system.model), instruments_in(system.model)
        known += [INSTRUMENTAL] if "vocals" in known and system.mode == "labels" else []
        names = tuple(name for name in self._labels or self._detected if instrument_of(name) in known)
        for model in models[-1:] if system.mode == "score" else models:
            require_mode(model.card, system.mode)
        if system.mode in ("labels", "query") and not names:
            raise SepdemoError(f"It needs to know who plays. Choose instruments from: {', '.join(known)}.")
        start = time.perf_counter()
        if system.mode == "query":
            stems = self._by_mean_latents(models[0].separator, names, progress)
        else:
            hints = self._hints(system, names, scene)
            require_numbering(models[-1], hints.players)
            separation = Separation(self.mix, system.model, hints, progress)
            if separation.mode != system.mode:  # or else labels would be measured under the name of the score
                raise SepdemoError("The score does not fit this recording. Check that it is of this piece.")
            stems = separation.result.stems
        seconds = time.perf_counter() - start
        if self.truth:
            stems = pair_players(stems, self.truth.stems)
        if system.mode == "none":
            self._detected = tuple(stems)
        self.results.systems[system.title] = self._measure(stems, seconds)
        return self._with_residual(stems)

    def add_bss(self, title: str, stems: Mapping[str, np.ndarray]) -> None:
        """Adds SDR, SIR and SAR to a system's scores. They are slow, so `run` leaves them out."""
        assert self.truth is not None
        self.results.with_baselines()[title].scores = score_piece(self.truth, stems, bss=True)

    def _hints(self, system: System, names: tuple[str, ...], scene: Scene | None) -> Hints:
        if system.mode != "score":
            return Hints(system.mode, names if system.mode == "labels" else (), scene=scene)
        if self._score is None:
            raise SepdemoError("It needs the score. Add one as MIDI or MusicXML.")
        return score_hints(self._score.within(instruments_in(system.model)), names if self._labels else ())

    def _by_mean_latents(self, separator: Separator, names: Sequence[str], progress: Progress) -> Stems:
        """A mean latent cannot tell players apart, so those of one instrument share a stem."""
        names = list(dict.fromkeys(instrument_of(name) for name in names))
        trunk_share, stems = separator.trunk_share, {}
        analysis = Analysis(separator, self.mix, stage(progress, 0, trunk_share), keep_decoders=True)
        for done, name in enumerate(names):
            part = stage(stage(progress, trunk_share, 1), done / len(names), (done + 1) / len(names))
            stems[name] = analysis.decode(mean_latent(separator, name), part)
        return stems

    def _with_residual(self, stems: Stems) -> Stems:
        return stems | {RESIDUAL: remainder(self.mix.samples, stems.values())}

    def _measure(self, stems: Stems, seconds: float | None) -> SystemResults:
        mix, rate = self.mix
        parts = self._with_residual(stems)
        truth = self.truth
        measured = SystemResults({})
        for name, share in shares(parts).items():
            active = float(diagnostics.sounding(parts[name], mix, rate).mean())
            measured.readouts[name] = {
                "level": level(parts[name]),
                "share": share,
                "active": active,
                "seconds": seconds,
            }
        if truth is None:
            for name, samples in parts.items():
                measured.over_time[name] = (10 * np.log10(diagnostics.powers(samples, rate) + 1e-10)).tolist()
            return measured
        measured.scores = score_piece(truth, stems, bss=False)
        silence = np.zeros_like(mix)
        for name, reference in truth.stems.items():
            measured.over_time[name] = diagnostics.si_sdr_over_time(reference, stems.get(name, silence), mix, rate)
        sources = dict(zip([*truth.stems, ACCOMPANIMENT], truth.sources(), strict=False))
        measured.leaks = diagnostics.leaks(sources, parts)
        return measured
