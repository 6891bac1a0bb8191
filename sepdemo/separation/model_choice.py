"""Chooses the model, or the two in a row, that suit the hints and the recording."""

import difflib
from collections.abc import Iterable, Sequence

from .. import zoo
from ..architectures.base import Plan
from ..audio.clip import Audio
from ..conditioning.query import Query
from ..core.errors import SepdemoError
from ..core.instruments import CHORDAL, instrument_of, player_counts
from ..formats.notes import RESIDUAL
from ..vision.players import is_clear
from ..zoo import Model
from ..zoo.card import Card
from .cascade import Cascade, models_in
from .hints import Hints
from .query_routing import sound_kinds
from .routing import is_song

AUTO = "auto"
FLAGSHIPS = ("chamber", "song")

# A probability of an unknown sound. About nine in ten generated songs are above it, and as many ensembles far below,
# which spares those the second that the router takes.
_WORTH_LISTENING = 0.001


def candidate_models(name: str | None, hints: Hints) -> list[Model | Cascade]:
    """The named model, or else what the flagships offer for the hints, alone or in a row.

    There are two candidates if it depends on the recording: the first for chamber music, and the second for a song.
    If it depends on the query too, a third is for a song in which an instrument is asked for.
    """
    if name is None or name == AUTO:
        candidates = _automatic_candidates(hints)
        if hints.notes:
            candidates = [each for each in candidates if models_in(each)[-1].separator.finds_notes] or candidates
            require_notes(models_in(candidates[0])[-1], hints)
        return candidates
    model = zoo.load(name)
    require_mode(model.card, hints.mode)
    if unknown := _unknown_names(model, hints):
        raise SepdemoError(f"The model {model.card.name!r} {_advice(unknown[0], [model], hints)}")
    require_numbering(model, hints.players)
    require_notes(model, hints)
    return [model]


def choose_candidate(candidates: Sequence[Model | Cascade], mix: Audio, query: Query | None = None) -> Model | Cascade:
    """The one of `candidate_models` that suits the recording, and any query."""
    if len(candidates) == 1:
        return candidates[0]
    chamber, song = flagships = [models_in(candidate)[0] for candidate in candidates[:2]]
    kinds = sound_kinds(query, mix, chamber, song) if query and len(candidates) > 2 else set()
    if "drums" not in kinds and choose_model(flagships, mix) is chamber:  # a quiet drummer may go unnoticed in the mix
        return candidates[0]
    return candidates[2 if kinds == {"instrument"} else 1]


def choose_model(models: Sequence[Model], mix: Audio) -> Model:
    """Picks one of the candidates. Between the two flagships, both judge whether the mix is chamber music."""
    if len(models) == 1:
        return models[0]
    chamber, song = models
    return song if is_song(chamber.separator, song.separator, mix) else chamber


def is_song_taken_for_ensemble(plan: Plan, mix: Audio) -> bool:
    """Whether a model for ensembles named the players of a mix that the automatic choice would give to `song`."""
    if plan.unknown_sound < _WORTH_LISTENING:
        return False
    chamber, song = (zoo.load(name).separator for name in FLAGSHIPS)
    return is_song(chamber, song, mix)


def modes_of(card: Card) -> tuple[str, ...]:
    """The modes that a model was trained for, and mode score, which needs no training, if it finds notes."""
    return (*card.modes, "score") if card.architecture == "chamber" else card.modes


def require_mode(card: Card, mode: str) -> None:
    if mode not in modes_of(card):
        raise SepdemoError(f"The model {card.name!r} has no {mode!r} mode. Use one of: {', '.join(modes_of(card))}.")


def require_numbering(model: Model, stems: Iterable[str]) -> None:
    """Refuses numbered players of the model's instruments, if it cannot tell them apart."""
    instruments = [name for name in player_counts(stems) if name in model.card.instruments]
    if instruments and not model.separator.numbers_players:
        instead = "" if model.card.name == FLAGSHIPS[0] else f", or use the model {FLAGSHIPS[0]!r}"
        raise SepdemoError(
            f"The model {model.card.name!r} cannot tell players of one instrument apart. "
            f"Give {instruments[0]!r} without a number{instead}."
        )


def require_notes(model: Model, hints: Hints) -> None:
    """Refuses pinned notes that the model cannot follow."""
    players = sorted({note.instrument for note in hints.notes} - {RESIDUAL})
    if hints.notes and not model.separator.finds_notes:
        raise SepdemoError(
            f"The model {model.card.name!r} has no notes to pin. Use the model {FLAGSHIPS[0]!r} and its instruments."
        )
    if unknown := [name for name in map(instrument_of, players) if name not in model.card.instruments]:
        raise SepdemoError(f"The model {model.card.name!r} {_advice(unknown[0], [model], hints)}")
    require_numbering(model, players)


def _automatic_candidates(hints: Hints) -> list[Model | Cascade]:
    chamber, song = flagships = [zoo.load(name) for name in FLAGSHIPS]
    require_mode(chamber.card, hints.mode)
    unknown = [_unknown_names(model, hints) for model in flagships]
    if unknown_to_all := [name for name in unknown[0] if name in unknown[1]]:
        raise SepdemoError(f"The automatic choice of model {_advice(unknown_to_all[0], flagships, hints)}")
    if hints.query:
        if all(unknown):
            raise SepdemoError(f"No one model knows both {unknown[0][0]} and {unknown[1][0]}. Query them in two runs.")
        able = _prefer_by_stems([model for model, names in zip(flagships, unknown, strict=True) if not names], hints)
        return [*able, Cascade(song, chamber)] if able[0] is chamber else [song]
    require_numbering(chamber, hints.players)
    names = set(map(instrument_of, hints.players))
    if hints.scene:
        names = {next(iter(player)) for player in hints.scene.probabilities() if is_clear(player)}
    if not names:
        return [chamber, song]
    if not names & set(chamber.card.instruments):
        return [song]
    if names - set(chamber.card.instruments):
        return [Cascade(song, chamber)]
    return [chamber, Cascade(song, chamber)] if names <= set(CHORDAL) else [chamber]


def _prefer_by_stems(models: list[Model], hints: Hints) -> list[Model]:
    """Keeps the models that have a stem for all that a query names, if there are any such.

    A piano or a guitar is at home in a song too, so those leave the choice to the recording.
    """
    names = set(hints.query.names if hints.query else ()) - set(CHORDAL)
    return [model for model in models if names <= set(model.card.instruments)] or models


def _unknown_names(model: Model, hints: Hints) -> list[str]:
    if hints.query:
        return [name for name in hints.query.names if model.atlas.find(name) is None]
    return [name for name in map(instrument_of, hints.players) if name not in model.card.instruments]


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
