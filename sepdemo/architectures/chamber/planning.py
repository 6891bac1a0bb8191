"""Decides which stems `chamber` returns for a clip: from the labels, from the pictures, or by ear alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from torch import Tensor

from ...conditioning.visual import distinct_stems
from ...core.instruments import (
    FAMILIES,
    MAX_NUMBERED,
    POLYPHONIC,
    VOCALS,
    VOICES,
    instrument_of,
    members_of,
    numbered,
)
from ...vision.players import is_clear
from ..base import Plan
from .lineup import Lineup
from .sight import Sight

_POSSIBLE = 0.1  # the probability from which a member of a named family counts as playing
_UNHEARD = 0.3  # as a soft label, for a pictured player who is not heard
_CHOIR = 3  # voices, from which each is named. The ranges of fewer singers say too little.


class Hearing(Protocol):
    """As much of a `Lineup` as it takes to plan for given stems."""

    confidence: Tensor

    def chance_of_others(self, players: Sequence[int]) -> float: ...


def plan_by_ear(lineup: Lineup, sources: Sequence[str], split_singers: bool = False) -> Plan:
    """Two singers share a stem, as two violins do, unless it is to `split_singers`. A lone one then gets none."""
    players = sorted(lineup.detect())
    heard = {sources[player]: player for player in players if player < len(sources)}
    instruments = {name: player for name, player in heard.items() if name not in VOICES}
    doubled = [name for name, player in instruments.items() if name not in POLYPHONIC and lineup.is_doubled(player)]
    voices = singers = _voices(lineup, sources)
    if len(voices) < _CHOIR and not split_singers:
        singers, doubled = (VOCALS,) * bool(voices), doubled + [VOCALS] * (len(voices) > 1)
    elif len(voices) == 1:
        singers = ()
    alternatives = {name: _instruments(lineup.alternatives(player), sources) for name, player in instruments.items()}
    return Plan(
        (*singers, *instruments),
        presence_of(lineup, sources),
        len(heard) < len(players) or lineup.outnumbers(players) or bool(voices and not singers),
        alternatives={name: others for name, others in alternatives.items() if others},
        doubled=tuple(doubled),
        unknown_sound=float(lineup.confidence[-1]),
        voices=voices,
        overlooked=_instruments(lineup.overlooked(), sources),
    )


def _instruments(classes: Sequence[int], sources: Sequence[str]) -> tuple[str, ...]:
    """Their names, without the voices and the class for any other sound."""
    return tuple(sources[n] for n in classes if n < len(sources) and sources[n] not in VOICES)


def plan_by_labels(lineup: Lineup, sources: Sequence[str], labels: tuple[str, ...]) -> Plan:
    return replace(plan_for_stems(lineup, sources, labels), voices=_voices(lineup, sources))


def plan_for_stems(lineup: Hearing, sources: Sequence[str], labels: tuple[str, ...]) -> Plan:
    presence, certainty = presence_of(lineup, sources), dict[str, float]()
    for family in set(map(instrument_of, labels)) & FAMILIES.keys() - {VOCALS}:
        members = {name: presence[name] for name in members_of(family, labels) if name in sources}
        certainty |= {name: float(sure >= min(_POSSIBLE, max(members.values()))) for name, sure in members.items()}
    named = {name for label in labels for name in members_of(label, labels)}
    others = lineup.chance_of_others([index for index, name in enumerate(sources) if name in named])
    return Plan(labels, presence, others > 0.5, certainty=certainty, chance_of_others=others)


def plan_by_sight(
    lineup: Lineup, sources: Sequence[str], sight: Sight, pictured: Sequence[dict[str, float]], numbering: bool
) -> Plan:
    """Each player gets the instrument that picture and audio together make likeliest.

    With `numbering`, those who play one instrument get a stem each.
    """
    assert lineup.seating is not None
    names, heard = (*sources, None), lineup.seating.classes
    player_stems = [None if index is None else names[index] for index in heard]
    playing = set(player_stems)
    for number, index in enumerate(heard):
        # Someone who rests keeps a stem, which is then all but empty, unless it would take half of a player's.
        if index is None and is_clear(pictured[number]) and (seen := names[sight.seen[number].argmax()]) not in playing:
            player_stems[number] = seen
    certainty = {name: _UNHEARD for name in player_stems if name and name not in playing}
    if len(set(player_stems) & set(VOICES)) < _CHOIR:
        player_stems = [VOCALS if name in VOICES else name for name in player_stems]
    named = {member for stem in filter(None, player_stems) for member in members_of(stem)}
    others_play = any(names[index] not in named for index in lineup.detect())
    if numbering:
        player_stems = _number_namesakes(player_stems)
    return Plan(distinct_stems(player_stems), presence_of(lineup, sources), others_play, tuple(player_stems), certainty)


def _voices(lineup: Lineup, sources: Sequence[str]) -> tuple[str, ...]:
    """The stems that would give each sung line its own."""
    heard = [index for index in sorted(lineup.detect()) if index < len(sources) and sources[index] in VOICES]
    if len(heard) >= _CHOIR:
        return tuple(sources[index] for index in heard)
    count = len(heard) + sum(map(lineup.is_doubled, heard))
    return tuple(numbered(VOCALS, number + 1) for number in range(count)) if count > 1 else (VOCALS,) * count


def _number_namesakes(player_stems: Sequence[str | None]) -> list[str | None]:
    """In the order of the pictures. A choir's part keeps one stem, as do keyboards, guitars and large sections."""
    totals, so_far, stems = Counter(player_stems), Counter[str](), list(player_stems)
    for place, name in enumerate(player_stems):
        if name and name not in (*POLYPHONIC, *VOICES) and 1 < totals[name] <= MAX_NUMBERED:
            so_far[name] += 1
            stems[place] = numbered(name, so_far[name])
    return stems


def presence_of(lineup: Hearing, sources: Sequence[str]) -> dict[str, float]:
    """Of each source, and of each family that has any of them."""
    presence = dict(zip(sources, lineup.confidence.tolist(), strict=False))
    for family, members in FAMILIES.items():
        if known := [presence[name] for name in members if name in sources]:
            presence[family] = min(1, sum(known))
    return presence
