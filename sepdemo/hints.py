"""What a user asks for, and which model can give it."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from . import zoo
from .audio.clip import Audio
from .cards import Card
from .conditioning import Condition
from .conditioning.labels import read_labels
from .conditioning.query import Query, read_sounds
from .conditioning.regions import Region, read_regions
from .engine import ensemble_odds
from .errors import SepdemoError
from .vision.players import is_clear
from .vision.scene import Scene, look
from .zoo import Model

AUTO = "auto"
FLAGSHIPS = ("chamber", "song")


@dataclass(frozen=True)
class Hints:
    mode: str = "none"
    labels: tuple[str, ...] = ()
    query: Query | None = None
    scene: Scene | None = None
    combined: bool = False  # the labels share one stem
    regions: tuple[Region, ...] = ()  # when some of them play

    def condition(self) -> Condition:
        """Of any mode but query, whose latent depends on the model and the mix."""
        if self.scene:
            return Condition(seen=self.scene.chances(), pictures=self.scene.pictures())
        # Regions of a player who is not asked for still tell the model who is there. They are joined afterwards.
        return Condition(self.players, combined=self.combined and not self.regions)

    @property
    def players(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.labels, *(region.instrument for region in self.regions)]))


def read_hints(
    labels: str | Iterable[str] | None = None,
    frame: Any = None,
    query: Any = None,
    towards: Any = None,
    alpha: float = 0.0,
    regions: Any = None,
    refine: int = 0,
    combine: bool = False,
) -> Hints:
    """From the arguments of `separate`."""
    if combine and labels is None and regions is None:
        raise SepdemoError("combine joins labels into one stem, but there are none. Give `labels` too.")
    queried = query is not None or towards is not None or alpha or refine
    given = {
        "labels" if regions is None else "regions": labels is not None or regions is not None,
        "a frame": frame is not None,
        "a query": queried,
    }
    if len(modes := [name for name, there in given.items() if there]) > 1:
        raise SepdemoError(f"{modes[0].capitalize()} and {modes[1]} are different modes. Give one or the other.")
    if queried:
        return Hints("query", query=Query(read_sounds(query), read_sounds(towards), alpha, refine))
    if frame is not None:
        return Hints("visual", scene=look(frame))
    if regions is not None:
        spans = read_regions(regions)
        names = read_labels([span.instrument for span in spans] if labels is None else labels)
        return Hints("labels", names, combined=bool(combine), regions=spans)
    return Hints() if labels is None else Hints("labels", read_labels(labels), combined=bool(combine))


def candidates(name: str | None, hints: Hints) -> list[Model]:
    """The named model, or else the flagships that can follow the hints. There is at least one."""
    if name is not None and name != AUTO:
        model = zoo.load(name)
        require_mode(model.card, hints.mode)
        if unknown := _unknown_names(model, hints):
            raise SepdemoError(f"The model {model.card.name!r} {_advice(unknown[0], [model], hints)}")
        return [model]
    models = [model for model in map(zoo.load, FLAGSHIPS) if hints.mode in model.card.modes]
    if not models:
        require_mode(zoo.load(FLAGSHIPS[0]).card, hints.mode)
    gaps = [_unknown_names(model, hints) for model in models]
    if unknown := [name for name in gaps[0] if all(name in gap for gap in gaps)]:
        raise SepdemoError(f"The automatic choice of model {_advice(unknown[0], models, hints)}")
    if all(gaps):
        raise SepdemoError(f"No one model knows both {gaps[0][0]} and {gaps[-1][0]}. Separate them in two runs.")
    fitting = [model for model, gap in zip(models, gaps, strict=True) if not gap]
    names = set(hints.query.names if hints.query else ())
    if hints.scene:
        seen = {next(iter(chances)) for chances in hints.scene.chances() if is_clear(chances)}
        names = {"other" if name in ("guitar", "piano") else name for name in seen}
    return [model for model in fitting if names <= set(model.card.instruments)] or fitting


def choose(models: Sequence[Model], mix: Audio) -> Model:
    """Between the two flagships, the evidence of both decides."""
    if len(models) == 1:
        return models[0]
    chamber, song = models
    return chamber if sum(ensemble_odds(model.separator, mix) for model in models) >= 0 else song


def require_mode(card: Card, mode: str) -> None:
    if mode not in card.modes:
        raise SepdemoError(f"The model {card.name!r} has no {mode!r} mode. Use one of: {', '.join(card.modes)}.")


def _unknown_names(model: Model, hints: Hints) -> list[str]:
    if hints.query:
        return [name for name in hints.query.names if model.atlas.find(name) is None]
    return [name for name in hints.players if name not in model.card.instruments]


def _advice(name: str, models: Sequence[Model], hints: Hints) -> str:
    instruments = ", ".join(instrument for model in models for instrument in model.card.instruments)
    others = [card.name for card in zoo.cards() if name in card.instruments]
    elsewhere = f" Or use the model {others[0]!r}." if others else ""
    if not hints.query:
        return f"cannot separate {name}. Choose from: {instruments}.{elsewhere}"
    near = difflib.get_close_matches(name.casefold(), [known for model in models for known in model.atlas.names()], 1)
    guess = f" Did you mean {near[0]!r}?" if near and not others else ""
    return f"knows no sound called {name!r}.{guess} Give a clip, a span, or one of: {instruments}.{elsewhere}"
