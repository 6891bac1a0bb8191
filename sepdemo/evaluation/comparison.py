"""One mix through several systems, each a model in a mode, with all that is measured of them."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..audio.clip import Audio, remainder
from ..core.errors import SepdemoError
from ..core.progress import Progress, stage
from ..separation.engine import Analysis, mean_latent
from ..separation.hints import Hints
from ..separation.model_choice import require_mode
from ..separation.pipeline import RESIDUAL
from ..vision.scene import Scene
from ..zoo import Model
from . import diagnostics
from .metrics import Scores, level, mean_scores, shares
from .pieces import ACCOMPANIMENT, Piece
from .reports import BASELINES
from .scoring import baseline_stems, score_piece

MEAN = "mean"

Stems = dict[str, np.ndarray]


class System(NamedTuple):
    model: Model
    mode: str

    @property
    def title(self) -> str:
        return f"{self.model.card.name}, {self.mode}"


@dataclass
class SystemResults:
    """Of one system or baseline. Each is by stem."""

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
        """The untouched mix, the systems, and the ideal masks."""
        return dict(list(self.baselines.items())[:1]) | self.systems | self.baselines

    def table(self) -> dict[str, dict[str, Scores]]:
        """By stem and then by system. With true stems, the mean comes first."""
        table: dict[str, dict[str, Scores]] = {MEAN: {}} if self.scored else {}
        for title, found in self.with_baselines().items():
            if self.scored:
                table[MEAN][title] = mean_scores(found.scores.values())
            for stem, row in (found.scores if self.scored else found.readouts).items():
                table.setdefault(stem, {})[title] = row
        return dict(sorted(table.items(), key=lambda item: item[0] == RESIDUAL))


class Comparison:
    def __init__(self, mix: Audio, truth: Piece | None, labels: Sequence[str]) -> None:
        """Modes labels and query ask for `labels`, or else the true stems, or else what mode none last found."""
        self.mix, self.truth, self._labels = mix, truth, tuple(labels or (truth.stems if truth else ()))
        self._found: tuple[str, ...] = ()
        times = [
            (each.start + each.stop) / 2 / mix.rate for each in diagnostics.windows(mix.samples.shape[1], mix.rate)
        ]
        self.results = Results(truth is not None, times)
        for title, stems in self.baselines():
            self.results.baselines[title] = self._examine(stems, None)

    def baselines(self) -> Iterator[tuple[str, Stems]]:
        return ((BASELINES[name], stems) for name, stems in (baseline_stems(self.truth) if self.truth else ()))

    def run(self, system: System, scene: Scene | None, progress: Progress) -> Stems:
        """The stems and the residual, as `sepdemo evaluate` makes them. A query is each stem's mean latent."""
        separator, card, _ = system.model
        require_mode(card, system.mode)
        names = tuple(name for name in self._labels or self._found if name in card.instruments)
        if system.mode in ("labels", "query") and not names:
            raise SepdemoError(f"It needs to know who plays. Choose instruments from: {', '.join(card.instruments)}.")
        condition = Hints(system.mode, names if system.mode == "labels" else (), scene=scene).condition()
        start, heard = time.perf_counter(), separator.trunk_share
        analysis = Analysis(separator, self.mix, stage(progress, 0, heard), keep_decoders=True)
        if system.mode == "query":
            stems = {}
            for done, name in enumerate(names):
                told = stage(stage(progress, heard, 1), done / len(names), (done + 1) / len(names))
                stems[name] = analysis.decode(mean_latent(separator, name), told)
        else:
            stems, _ = analysis.separate(condition, stage(progress, heard, 1))
        seconds = time.perf_counter() - start
        self._found = tuple(stems) if system.mode == "none" else self._found
        self.results.systems[system.title] = self._examine(stems, seconds)
        return self._with_residual(stems)

    def add_bss(self, title: str, stems: Mapping[str, np.ndarray]) -> None:
        """The slow metrics, which the rest does not wait for."""
        assert self.truth is not None
        self.results.with_baselines()[title].scores = score_piece(self.truth, stems, bss=True)

    def _with_residual(self, stems: Stems) -> Stems:
        return stems | {RESIDUAL: remainder(self.mix.samples, stems.values())}

    def _examine(self, stems: Stems, seconds: float | None) -> SystemResults:
        (mix, rate), parts, truth = self.mix, self._with_residual(stems), self.truth
        found = SystemResults({})
        for name, share in shares(parts).items():
            active = float(diagnostics.sounding(parts[name], mix, rate).mean())
            found.readouts[name] = {"level": level(parts[name]), "share": share, "active": active, "seconds": seconds}
        if truth is None:
            for name, samples in parts.items():
                found.over_time[name] = (10 * np.log10(diagnostics.powers(samples, rate) + 1e-10)).tolist()
            return found
        found.scores, silence = score_piece(truth, stems, bss=False), np.zeros_like(mix)
        for name, reference in truth.stems.items():
            found.over_time[name] = diagnostics.si_sdr_over_time(reference, stems.get(name, silence), mix, rate)
        found.leaks = diagnostics.leaks(dict(zip([*truth.stems, ACCOMPANIMENT], truth.sources(), strict=False)), parts)
        return found
