"""From a mix and a hint to stems."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..architectures.base import Plan
from ..audio.clip import Audio, remainder, total
from ..audio.decode import to_audio
from ..conditioning import COMBINED, Condition
from ..conditioning.regions import apply_regions, check_regions
from ..conditioning.visual import stem_probabilities
from ..core.instruments import display_name
from ..core.progress import Progress, no_progress, stage
from ..vision.players import is_clear
from ..zoo import Model
from .engine import Analysis
from .hints import Hints, read_hints
from .model_choice import candidate_models, choose_model
from .options import DEFAULT_OPTIONS, Options
from .query_latents import find_arc

RESIDUAL = "residual"


@dataclass(frozen=True, eq=False)
class Result:
    """Arrays are float32 (channels, samples), with the input's channels, length, rate and level."""

    stems: dict[str, np.ndarray] = field(repr=False)
    residual: np.ndarray = field(repr=False)  # the mix minus the stems
    sample_rate: int
    model: str  # the name of the model that ran
    nearest: dict[str, float]  # for a query, the known examples that are nearest to it, with their cosine distances


def separate(
    mix: str | os.PathLike[str] | tuple[Any, int],
    *,
    model: str | os.PathLike[str] | None = None,
    labels: str | Iterable[str] | None = None,
    frame: Any = None,
    query: Any = None,
    towards: Any = None,
    alpha: float = 0.0,
    regions: str | os.PathLike[str] | Sequence[tuple[float, float, str]] | None = None,
    refine: int = 0,
    combine: bool = False,
    wiener: int = 0,
    shifts: int = 0,
) -> Result:
    """Separates an audio or video file, or `(samples, sample_rate)` with samples shaped (channels, samples).

    `model` is a name from `models()` or a folder that `sepdemo train` wrote. Without it, the hints or else the audio
    decide between `chamber` and `song`.

    With `labels`, the result has exactly those stems, and other players stay in the residual. `combine` makes them
    one stem, named like "drums+bass".

    With a `query` it has one stem, "target".
    A query is a clip, a name, `(start, end)` in seconds of the mix, or a list of these to average.
    `alpha` slerps it from 0 to 1 `towards` a second one. `refine` times, each is replaced by what it separates.

    With a `frame`, it has the instruments that are seen: in a picture or a video of the players, or in a list of
    pictures, one for each.

    `regions` says who plays when, as a label file or as `(start, end, instrument)` in seconds. Outside its regions a
    stem is silent. Alone, they imply their labels.

    `wiener` runs up to 2 iterations of Wiener filtering on the stems. `shifts` averages up to 10 delayed passes.
    """
    hints, options = read_hints(labels, frame, query, towards, alpha, regions, refine, combine), Options(wiener, shifts)
    models, audio = candidate_models(None if model is None else str(model), hints), to_audio(mix)
    separation = Separation(audio, choose_model(models, audio), hints, options=options)
    for doubt in separation.doubts():
        warnings.warn(doubt, stacklevel=2)
    return separation.result


def named_parts(result: Result) -> dict[str, np.ndarray]:
    """The stems and the residual, which together make the mix."""
    return {**result.stems, RESIDUAL: result.residual}


class Separation:
    """One mix through one model. If it is `live`, it spends memory to make `at` quick."""

    def __init__(
        self,
        mix: Audio,
        model: Model,
        hints: Hints,
        progress: Progress = no_progress,
        live: bool = False,
        options: Options = DEFAULT_OPTIONS,
    ) -> None:
        self.mix, self.model, query = mix, model, hints.query
        self.scene, condition = hints.scene, hints.condition()
        if query:
            query.check_spans(mix)
        check_regions(hints.regions, mix)
        self._hints = hints
        rounds, share = 1 + (query.refine if query else 0), model.separator.trunk_share
        heard, found = share / rounds, 1 - (1 - share) / rounds  # how far along the progress bar each stage ends
        self.analysis = Analysis(model.separator, mix, stage(progress, 0, heard), live, options)
        self.arc = None
        if query:
            self.arc = find_arc(query, self.analysis, model.atlas, stage(progress, heard, found))
            condition = Condition(latent=self.arc.at(query.alpha))
        self.result, self.plan = self._follow(condition, stage(progress, found, 1))

    def at(self, alpha: float) -> Result:
        """The result at another position of a query's slider."""
        assert self.arc is not None
        return self._follow(Condition(latent=self.arc.at(alpha)), no_progress)[0]

    def doubts(self) -> list[str]:
        """About each player in the pictures who did not get the stem that was seen."""
        doubts = []
        for number, stem in enumerate(self.plan.player_stems):
            assert self.scene is not None
            probabilities, title = self.scene.players[number].probabilities, self.scene.title(number)
            seen = f"looks like {display_name(next(iter(probabilities))).lower()}"
            if not is_clear(probabilities):
                seen = "shows no instrument clearly"
            elif stem and stem_probabilities(probabilities, self.model.separator.sources)[stem] > 0.1:
                continue
            outcome = f"By ear, it got the stem {stem}" if stem else "It got no stem from this model"
            doubts.append(f"{title} {seen}. {outcome}. If that is wrong, name the instrument.")
        return doubts

    def _follow(self, condition: Condition, progress: Progress) -> tuple[Result, Plan]:
        stems, plan = self.analysis.separate(condition, progress)
        if self._hints.regions:
            confined, names = apply_regions(stems, self._hints.regions, self.mix), self._hints.labels
            stems = {name: confined[name] for name in names}
            stems = {COMBINED.join(names): total(*stems.values())} if self._hints.combined else stems
        residual = remainder(self.mix.samples, stems.values())
        nearest = {} if condition.latent is None else self.model.atlas.nearest(condition.latent)
        return Result(stems, residual, self.mix.rate, self.model.card.name, nearest), plan
