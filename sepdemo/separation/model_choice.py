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
    if name is None or name == AUTO:
        return _prefer_by_instruments(_capable_flagships(hints), hints)
    model = zoo.load(name)
    require_mode(model.card, hints.mode)
    if unknown := _unknown_names(model, hints):
        raise SepdemoError(f"The model {model.card.name!r} {_advice(unknown[0], [model], hints)}")
    return [model]


def choose_model(models: Sequence[Model], mix: Audio) -> Model:
    """Picks one of the candidates. Between the two flagships, both judge whether the mix is chamber music."""
    if len(models) == 1:
        return models[0]
    chamber, song = models
    odds = sum(ensemble_odds(model.separator, mix) for model in models)
    return chamber if odds >= 0 else song


def require_mode(card: Card, mode: str) -> None:
    if mode not in card.modes:
        raise SepdemoError(f"The model {card.name!r} has no {mode!r} mode. Use one of: {', '.join(card.modes)}.")


def _capable_flagships(hints: Hints) -> list[Model]:
    """The flagships that have the hints' mode and know every name in them. If there is none, that is an error."""
    models = [model for model in map(zoo.load, FLAGSHIPS) if hints.mode in model.card.modes]
    if not models:
        require_mode(zoo.load(FLAGSHIPS[0]).card, hints.mode)
    unknown = [_unknown_names(model, hints) for model in models]
    if unknown_to_all := [name for name in unknown[0] if all(name in names for names in unknown)]:
        raise SepdemoError(f"The automatic choice of model {_advice(unknown_to_all[0], models, hints)}")
    if all(unknown):
        raise SepdemoError(f"No one model knows both {unknown[0][0]} and {unknown[-1][0]}. Separate them in two runs.")
    return [model for model, names in zip(models, unknown, strict=True) if not names]


def _prefer_by_instruments(models: list[Model], hints: Hints) -> list[Model]:
    """Keeps the models that have a stem for all that a query names or a picture shows, if there are any such."""
    names = set(hints.query.names if hints.query else ())
    if hints.scene:
        likeliest = {next(iter(player)) for player in hints.scene.probabilities() if is_clear(player)}
        names = {"other" if name in ("guitar", "piano") else name for name in likeliest}
    return [model for model in models if names <= set(model.card.instruments)] or models


def _unknown_names(model: Model, hints: Hints) -> list[str]:
    if hints.query:
        return [name for name in hints.query.names if model.atlas.find(name) is None]
    return [name for name in hints.players if name not in model.card.instruments]


def _advice(name: str, models: Sequence[Model], hints: Hints) -> str:
    """The rest of an error message about a name that the models do not know."""
    instruments = ", ".join(instrument for model in models for instrument in model.card.instruments)
    others = [card.name for card in zoo.cards() if name in card.instruments]
    elsewhere = f" Or use the model {others[0]!r}." if others else ""
    if not hints.query:
        return f"cannot separate {name}. Choose from: {instruments}.{elsewhere}"
    near = difflib.get_close_matches(name.casefold(), [known for model in models for known in model.atlas.names()], 1)
    guess = f" Did you mean {near[0]!r}?" if near and not others else ""
    return f"knows no sound called {name!r}.{guess} Give a clip, a span, or one of: {instruments}.{elsewhere}"
