"""What a user should know before trusting a result, and what to try next."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..conditioning import TARGET
from ..conditioning.notes import stems_of
from ..conditioning.visual import stem_probabilities
from ..core.instruments import (
    DRUMS,
    OTHER,
    POLYPHONIC,
    SONG,
    VOCALS,
    instrument_of,
    is_sung,
    listed,
    numbered,
    player_counts,
    spoken_name,
)
from ..formats.notes import RESIDUAL
from ..vision.players import is_clear
from ..zoo.roles import ENSEMBLES
from .corrections import Correction, Outcome
from .quality.advice import about_poor_stems
from .quality.estimate import Quality

Shares = Mapping[str, float]  # each stem's fraction of the energy; the residual has the rest

_FAINT, _NEARLY_ALL = 0.005, 0.95  # shares
_EMPTY = 0.0005  # from here to _FAINT, a query's sound plays about as often as not: see benchmarks/absent_queries.py
_MOSTLY_OTHER = 0.85  # instrumental duos leave more than this in a song model's `other`, and bands far less
_SOME_LEFT, _MUCH_LEFT = 0.03, 0.25  # in the residual: beside a player who was heard but not named, and in any case
_HEARD, _SURE, _POSSIBLE = 0.5, 0.7, 0.1  # probabilities that an instrument plays
_SURELY_OTHERS = 0.9  # see benchmarks/lineups.py


class Doubt(NamedTuple):
    text: str  # stands alone, since only the page can offer the corrections
    corrections: tuple[Correction, ...] = ()


def find_doubts(outcome: Outcome, shares: Shares, qualities: Mapping[str, Quality | None] | None = None) -> list[Doubt]:
    """The doubts about the result for a mix that is not silent, the gravest first."""
    poor = list(_about_quality(outcome, shares, qualities or {}))
    if query := outcome.hints.query:  # between two queries, a blend is what was asked for
        return list(_about_target(shares[TARGET])) or ([] if query.towards else poor)
    if strange := list(_about_strange_sound(outcome)):  # doubts about single names would suggest the rest are right
        return [*strange, *_about_pins(outcome)]
    if not outcome.plan.stems:
        text = "None of this model's instruments was heard. Name them to separate them anyway."
        return [*_about_pictures(outcome), Doubt(text, (outcome.other_flagship(),))]
    if outcome.misplaced_song:
        text = (
            f"This seems to have a singer or drums. The model {outcome.last.card.name} is not for songs, and may take "
            "those for other instruments. Leave the choice of model automatic, or name the players."
        )
        return [Doubt(text, (outcome.other_flagship(),)), *_about_pins(outcome)]
    missing = list(_about_detection(outcome, shares) if outcome.by_ear else _about_unheard(outcome, shares))
    lopsided = _about_one_full_stem(outcome, shares, explained=bool(missing))
    missing += _about_residual(outcome, shares)
    asides = [
        *_about_choir(outcome, shares),
        *_about_song_without_band(outcome, shares),
        *_about_tuning(outcome),
        *_about_numbering(outcome),
        *_about_pins(outcome),
        *_about_kit(outcome),
    ]
    return [*_about_pictures(outcome), *lopsided, *missing, *poor, *asides]


def _about_quality(outcome: Outcome, shares: Shares, qualities: Mapping[str, Quality | None]) -> Iterator[Doubt]:
    """Faint stems, and the parts of a drum kit, have doubts of their own."""
    poor = {stem: each for stem, each in qualities.items() if each and each.doubtful and shares.get(stem, 0) >= _FAINT}
    if poor:
        yield Doubt(about_poor_stems(outcome, poor))


def _about_strange_sound(outcome: Outcome) -> Iterator[Doubt]:
    """Music for which the model has no stems, if it was left to name the players."""
    plan = outcome.plan
    if outcome.hints.mode not in ("none", "visual") or outcome.misplaced_song or not plan.strange_sound:
        return
    if plan.strange_sound == "orchestra":
        yield Doubt(
            "This sounds like an orchestra or another large group, so these stems are probably not its instruments. "
            "The model is for up to five parts. The labels strings, woodwinds and brass give a rough split.",
            (outcome.named("Split into strings, woodwinds and brass", ("strings", "woodwinds", "brass")),),
        )
        return
    named = f"The stems {listed(plan.stems, 'and')} may hold some of it." if plan.stems[1:] else ""
    named = named or (f"The stem {spoken_name(plan.stems[0])} may hold it." if plan.stems else "It is in the residual.")
    if plan.strange_sound == "harpsichord":
        others = [stem for stem in plan.stems if stem not in POLYPHONIC]
        yield Doubt(
            f"This sounds like a harpsichord, which the model has no stem for. {named} "
            "With the label harpsichord, the stem piano stands in for it.",
            (outcome.named("Give it the stem piano", (*others, "piano")),),
        )
    else:
        yield Doubt(
            f"This seems to have an instrument that the model does not know. {named} "
            "Name the other players, and it stays in the residual."
        )


def _about_choir(outcome: Outcome, shares: Shares) -> Iterator[Doubt]:
    singers_first = outcome.chain.earlier and outcome.singers_first
    if outcome.hints.mode == "none" and singers_first and shares.get(VOCALS, 0) >= _FAINT:
        yield Doubt(
            "This sounds like a choir, or like singers in harmony, and the stem vocals holds them all. "
            "The labels soprano, alto, tenor and bass give each part its own, as vocals_1 and vocals_2 do for a duet.",
            tuple(outcome.part_singers()),
        )


def _about_song_without_band(outcome: Outcome, shares: Shares) -> Iterator[Doubt]:
    """Without a drummer, only a singer speaks for a song, and a song model can take a wind player for one."""
    by_song_model = outcome.hints.mode == "none" and not outcome.chain.earlier and set(SONG) <= set(shares)
    if by_song_model and shares[DRUMS] < _FAINT and shares[VOCALS] < 0.5 and shares[OTHER] < _MOSTLY_OTHER:
        yield Doubt(
            "No drums were found, and little singing, so this may be an ensemble with an instrument in the stem "
            f"vocals. If nobody sings, name the instruments as labels, or use the model {ENSEMBLES}.",
            (outcome.other_flagship(),),
        )


def _about_tuning(outcome: Outcome) -> Iterator[Doubt]:
    if seconds := outcome.plan.music_starts:
        yield Doubt(
            f"The first {seconds:.0f} s sound like tuning, so they are in the residual. "
            "If they are music, pin one of their notes to its player.",
            (outcome.named("Keep them in the stems", outcome.plan.stems),) * outcome.takes_labels,
        )


def _about_residual(outcome: Outcome, shares: Shares) -> Iterator[Doubt]:
    """The model left notes for other players, but was not sure that there are any."""
    plan, left = outcome.plan, 1 - sum(shares.values())
    in_doubt = plan.others_play and plan.chance_of_others < _SURELY_OTHERS and outcome.players
    if in_doubt and outcome.takes_labels and left >= _MUCH_LEFT and not outcome.chain.earlier:
        named = listed(list(dict.fromkeys(map(instrument_of, outcome.players))), "or")
        yield Doubt(
            f"{left:.0%} of the sound stays in the residual, and may well be more of the {named}. "
            "Listen to it. If someone else plays, name them too.",
            (outcome.all_named(), *map(outcome.add, _unnamed(outcome, _HEARD))),
        )


def _about_target(share: float) -> Iterator[Doubt]:
    if share < _EMPTY:
        yield Doubt(
            "Almost nothing like the query was found, so the target is faint or silent. "
            "If the sound is there, use a span or a clip in which it plays alone."
        )
    elif share < _FAINT:
        yield Doubt(
            f"Only {share:.1%} of the sound is in the target. That may be a quiet part, such as one drum, "
            "or mere traces of others if the query's sound does not play. Listen to check."
        )
    elif share >= _NEARLY_ALL:
        yield Doubt(
            f"{share:.0%} of the sound is in the target, so little was separated. "
            "If others play too, use a query that has only the sound that you want."
        )


def _about_pictures(outcome: Outcome) -> Iterator[Doubt]:
    """A doubt for each player whose picture was unclear, or who did not get the stem that it showed."""
    scene, sources = outcome.hints.scene, outcome.chain.stems
    for number, stem in enumerate(outcome.plan.player_stems):
        assert scene is not None
        probabilities = scene.players[number].probabilities
        appearance = f"looks like {spoken_name(next(iter(probabilities)))}"
        if not is_clear(probabilities):
            appearance = "shows no instrument clearly"
        elif (
            stem
            and stem_probabilities(probabilities, sources).get(VOCALS if is_sung(stem) else instrument_of(stem), 0)
            > 0.1
        ):
            continue
        result = f"From the audio, it got the stem {stem}" if stem else "It got no stem of its own"
        yield Doubt(f"{scene.title(number)} {appearance}. {result}. If that is wrong, name the instrument.")


def _about_one_full_stem(outcome: Outcome, shares: Shares, explained: bool) -> Iterator[Doubt]:
    """A solo rightly fills one stem, so this needs a sign of other players. `other` is no player's stem."""
    stem = max(shares, key=shares.__getitem__)
    start = f"{shares[stem]:.0%} of the sound is in the stem {spoken_name(stem)}, so little was separated."
    if stem == OTHER and shares[stem] >= _MOSTLY_OTHER:
        corrections = (outcome.other_flagship(), outcome.split_further(OTHER))
        advice = f"If this is instrumental music, name its instruments as labels, or use the model {ENSEMBLES}."
        yield Doubt(f"{start} {advice}", tuple(filter(None, corrections)))
    elif stem in outcome.plan.stems and shares[stem] >= _NEARLY_ALL and not explained:
        others = [each for each in outcome.plan.stems if each not in (stem, *outcome.resting)]
        if outcome.by_ear or outcome.hints.split:  # a model that does not detect returns all its stems, whoever plays
            others = [each for each in others if instrument_of(each) in outcome.plan.presence]
        if others:
            advice = f"Check that {listed(others, 'and')} can be heard in the recording, or name other instruments."
            yield Doubt(f"{start} {advice}", tuple(outcome.drop(each) for each in others if _can_drop(outcome, each)))
        elif outcome.plan.others_play and not outcome.by_ear:
            advice = "Someone else seems to play too. Name every player."
            yield Doubt(f"{start} {advice}", tuple(map(outcome.add, _unnamed(outcome, _POSSIBLE))))


def _about_detection(outcome: Outcome, shares: Shares) -> Iterator[Doubt]:
    plan, split = outcome.plan, outcome.hints.split
    if split and not outcome.players:
        found = "second singer or instrument" if split == VOCALS else "instrument"
        yield Doubt(f"No {found} was found in the stem {split}, so it is as it was. Name one to split it anyway.")
    elif split not in ("", OTHER) and not all(map(is_sung, outcome.players)):
        yield Doubt(
            f"The model {outcome.last.card.name} may give an instrument's name to the {split} as well. "
            f"Listen to check that {listed(outcome.players, 'and')} really got into that stem."
        )
    if outcome.last.separator.threshold is not None:
        yield Doubt(
            f"The model {outcome.last.card.name} names players only by how loud its outputs are, so it often returns "
            f"instruments that do not play, and misses some that do. Name the players, or use the model {ENSEMBLES}."
        )
    if not plan.presence:
        return
    addable = outcome.addable()
    for stem in outcome.players:
        if others := plan.alternatives.get(stem):
            text = (
                f"One player may be {listed([stem, *others], 'or')}. That stem is called {spoken_name(stem)} for now."
            )
            yield Doubt(text, tuple(outcome.rename(stem, other) for other in others if other in addable))
        elif (sure := plan.presence.get(instrument_of(stem), 1)) < _SURE:
            text = f"It is only {sure:.0%} sure that {spoken_name(stem)} plays. If not, name who does."
            yield Doubt(text, (outcome.drop(stem),) if _can_drop(outcome, stem) else ())
        if stem in plan.doubled and stem in addable:
            yield Doubt(
                f"Two or more players seem to share the stem {spoken_name(stem)}. "
                f"The labels {numbered(stem, 1)} and {numbered(stem, 2)} give each their own.",
                (outcome.number(stem),),
            )
    left = 1 - sum(shares.values())
    if not split and left >= (_SOME_LEFT if plan.others_play else _MUCH_LEFT):
        likely = _unnamed(outcome, _POSSIBLE)
        guess = f", perhaps {listed(likely, 'or')}" if likely else ""
        yield Doubt(
            f"{left:.0%} of the sound stays in the residual, so someone else seems to play{guess}. "
            "Name every player, with vocals or drums if there are any.",
            (*map(outcome.add, likely), outcome.other_flagship()),
        )
    # A shared stem already accounts for one more player.
    elif not plan.doubled and (overlooked := [name for name in plan.overlooked if name in addable][:2]):
        yield Doubt(
            f"There may be one more player, perhaps {listed(overlooked, 'or')}. "
            "If so, their sound is in the other stems until you name them.",
            tuple(map(outcome.add, overlooked)),
        )


def _about_unheard(outcome: Outcome, shares: Shares) -> Iterator[Doubt]:
    """The stems that were asked for, but are all but empty or have no player."""
    presence, instead = outcome.plan.presence, _unnamed(outcome, _HEARD)

    def is_heard(stem: str) -> bool:
        """Which voice a singer has is not for the ear to say."""
        return presence.get(VOCALS if is_sung(stem) else instrument_of(stem), 1) >= _HEARD

    heard = f" It sounds more like {listed(instead, 'or')}." if instead else ""
    # The other stems of a song that is split further were not asked for, and the split one may well be used up.
    asked = outcome.players if outcome.hints.split else dict.fromkeys([*outcome.plan.stems, *shares])
    # A score says who rests, and is a better witness of who plays than the ear.
    resting, written = outcome.resting, outcome.plan.score is not None
    for stem in (stem for stem in asked if stem not in resting):
        if shares.get(stem, 1) < _FAINT:
            text = f"Almost nothing was found for {spoken_name(stem)}."
        elif not written and not is_heard(stem) and stem in (outcome.hints.labels or shares):
            text = f"No {spoken_name(instrument_of(stem))} was heard, so that stem may hold another player's sound."
        else:
            continue
        corrections = [outcome.rename(stem, other) for other in instead if stem in outcome.players]
        hint = heard if corrections else ""
        if _can_drop(outcome, stem):
            corrections.append(outcome.drop(stem))
        if outcome.plan.others_play and outcome.takes_labels and stem in outcome.players:  # as for a stand-in
            corrections.append(outcome.all_named())
        yield Doubt(f"{text}{hint} Check who plays.", tuple(corrections))


def _about_numbering(outcome: Outcome) -> Iterator[Doubt]:
    for instrument in player_counts(outcome.plan.stems):
        name = spoken_name(instrument)
        if instrument in POLYPHONIC and not outcome.plan.score:
            yield Doubt(
                f"The model has heard little with more than one {name}, so numbering them may only split high notes "
                f"from low. Use the label {instrument} to keep them together."
            )
        elif outcome.hints.scene:
            yield Doubt(
                f"{name.capitalize()} 1 is the highest of the {name} parts. Which pictured player has which part is "
                "a guess, from the order of the pictures or boxes. Listen to check."
            )


def _about_pins(outcome: Outcome) -> Iterator[Doubt]:
    players = sorted({note.instrument for note in outcome.hints.notes} - {RESIDUAL})
    if lacking := [player for player in players if not stems_of(player, outcome.plan.stems)]:
        yield Doubt(
            f"There is no stem for {listed(lacking, 'or')}, so the notes that are pinned there are in the residual.",
            tuple(outcome.add(player) for player in lacking if player in outcome.addable()),
        )


def _about_kit(outcome: Outcome) -> Iterator[Doubt]:
    if outcome.hints.kit:
        yield Doubt(
            "The drums are split only roughly. The kick comes out best, the others leak into each other, and the toms "
            "are seldom right. A drum that is not played may still get some sound."
        )


def _unnamed(outcome: Outcome, least: float) -> list[str]:
    """Up to two instruments that have no stem, but are at least this likely to play."""
    named = set(map(instrument_of, outcome.plan.stems))
    return [name for name in outcome.addable() if name not in named and outcome.plan.presence[name] >= least][:2]


def _can_drop(outcome: Outcome, stem: str) -> bool:
    """Whether another stem of the same model is left without it."""
    peers = [each for each in outcome.plan.stems if (each in SONG) == (stem in SONG)]
    enough = len(peers) > 1 or (stem in SONG and bool(outcome.players))
    return outcome.takes_labels and stem in peers and enough
