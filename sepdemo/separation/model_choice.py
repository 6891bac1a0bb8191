"""Chooses the model that suits the hints and the recording."""

import difflib
from collections.abc import Sequence

from .. import zoo
from ..audio.clip import Audio
from ..core.errors import SepdemoError
from ..vision.players import is_clear
from ..zoo import Model
from ..zoo.card import Card
from .engine import ensemble_odds
from .hints import Hints

AUTO = "auto"
FLAGSHIPS = ("chamber", "song")


def candidate_models(name: str | None, hints: Hints) -> list[Model]:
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
        seen = {next(iter(probabilities)) for probabilities in hints.scene.probabilities() if is_clear(probabilities)}
        names = {"other" if name in ("guitar", "piano") else name for name in seen}
    return [model for model in fitting if names <= set(model.card.instruments)] or fitting


def choose_model(models: Sequence[Model], mix: Audio) -> Model:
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
