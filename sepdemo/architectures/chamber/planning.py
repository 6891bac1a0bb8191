"""Decides which stems `chamber` returns for a clip: from the labels, from the pictures, or by ear alone."""

from collections import Counter
from collections.abc import Sequence

from ...conditioning.visual import AUDIO_EVIDENCE, Probabilities, assign_stems, distinct_stems, prefer_agreed
from ...core.instruments import CHORDAL, MAX_NUMBERED, instrument_of, numbered
from ..base import Plan
from .lineup import Lineup
from .lineup_rules import RuleLineup

_SURE, _UNHEARD = 0.7, 0.1  # the probability in a picture, and in the audio


def plan_by_ear(lineup: Lineup | RuleLineup, sources: Sequence[str]) -> Plan:
    players = sorted(lineup.detect())
    known = {sources[player]: player for player in players if player < len(sources)}
    unknown_plays = len(known) < len(players)
    if isinstance(lineup, RuleLineup):
        return Plan(tuple(known), _presence(lineup, sources), unknown_plays or lineup.others_play(players))
    alternatives = {
        name: tuple(sources[other] for other in lineup.alternatives(player) if other < len(sources))
        for name, player in known.items()
    }
    return Plan(
        tuple(known),
        _presence(lineup, sources),
        unknown_plays or lineup.outnumbers(players),
        alternatives={name: others for name, others in alternatives.items() if others},
        doubled=tuple(name for name, player in known.items() if name not in CHORDAL and lineup.is_doubled(player)),
        unknown_sound=float(lineup.confidence[-1]),
    )


def plan_by_labels(lineup: Lineup | RuleLineup, sources: Sequence[str], labels: tuple[str, ...]) -> Plan:
    players = sorted({sources.index(instrument_of(label)) for label in labels})
    return Plan(labels, _presence(lineup, sources), lineup.others_play(players))


def plan_by_sight(
    lineup: Lineup | RuleLineup, sources: Sequence[str], pictured: Sequence[Probabilities], numbering: bool
) -> Plan:
    """A player whose picture is unclear, or shows an instrument that never sounds, gets one that nobody else has.

    With `numbering`, those who play one instrument get a stem each.
    """
    detected, presence = lineup.detect(), _presence(lineup, sources)
    evidence = {name: AUDIO_EVIDENCE * (1 if n in detected else presence[name] - 1) for n, name in enumerate(sources)}
    # Detection may keep the wrong one of two look-alikes.
    player_stems = prefer_agreed(assign_stems(pictured, sources, evidence), pictured, presence)
    least = _UNHEARD if isinstance(lineup, RuleLineup) else 0.5  # a learnt line-up has weighed the pictures already
    heard = [name for name in distinct_stems(player_stems) if presence[name] > least]
    others = lineup.detect([sources.index(name) for name in heard])[len(heard) :]
    unclaimed = [sources[index] for index in others if index < len(sources)]
    for number, name in enumerate(player_stems):
        # A sure picture among too few is likelier of someone who rests than a mistake.
        stands = name in heard or (len(player_stems) < lineup.voices and pictured[number].get(name or "", 0) > _SURE)
        if unclaimed and not stands:
            player_stems[number] = unclaimed.pop(0)
    instruments = distinct_stems(player_stems)
    seen = {name: max(each.get(name, 0) for each in pictured) for name in instruments}
    certainty = {name: 1 - (1 - seen[name]) * (1 - presence[name]) for name in instruments}
    others_play = lineup.others_play([sources.index(name) for name in instruments])
    if numbering:
        player_stems = _number_namesakes(player_stems)
    return Plan(distinct_stems(player_stems), presence, others_play, tuple(player_stems), certainty)


def _number_namesakes(player_stems: Sequence[str | None]) -> list[str | None]:
    """In the order of the pictures. A section of more than MAX_NUMBERED keeps one stem, as do pianos and guitars."""
    totals, so_far, stems = Counter(player_stems), Counter[str](), list(player_stems)
    for place, name in enumerate(player_stems):
        if name and name not in CHORDAL and 1 < totals[name] <= MAX_NUMBERED:
            so_far[name] += 1
            stems[place] = numbered(name, so_far[name])
    return stems


def _presence(lineup: Lineup | RuleLineup, sources: Sequence[str]) -> dict[str, float]:
    return dict(zip(sources, lineup.confidence.tolist(), strict=False))
