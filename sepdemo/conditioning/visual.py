"""Gives each player in the pictures a stem, by what was seen and what is heard."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

Probabilities = Mapping[str, float]  # of each instrument, for one player

AUDIO_EVIDENCE = (
    1.5  # what the audio can add to a log probability, or take from it: enough to choose between look-alikes
)

_KNOWN = 0.3  # the least chance that the player has any stem in the model
_NEVER_IMPOSSIBLE = 0.003


def stem_probabilities(probabilities: Probabilities, sources: Sequence[str]) -> dict[str, float]:
    """The chance of each of a model's stems. A model for songs puts whatever it has no stem for in `other`."""
    stems = dict.fromkeys(sources, 0.0)
    for name, chance in probabilities.items():
        stem = name if name in stems else "bass" if name == "double_bass" else "other"
        if stem in stems:
            stems[stem] += chance
    return stems


def assign_stems(
    players: Sequence[Probabilities], sources: Sequence[str], evidence: Mapping[str, float]
) -> list[str | None]:
    """The likeliest stem for each player, or None. `evidence` is the audio's, as log odds that a stem plays.

    Evidence for a stem counts once, so of three who seem to play violins, one gets the viola if a viola is heard.
    """
    seen = np.array([list(stem_probabilities(probabilities, sources).values()) for probabilities in players])
    known, heard = np.flatnonzero(seen.sum(1) >= _KNOWN), np.array([evidence.get(name, 0.0) for name in sources])
    bonuses = np.concatenate([heard, np.tile(heard.clip(max=0), len(players))])
    scores = np.tile(np.log(seen[known] + _NEVER_IMPOSSIBLE), len(players) + 1) + bonuses
    chosen = dict(zip(known, linear_sum_assignment(scores, maximize=True)[1] % len(sources), strict=True))
    return [sources[chosen[number]] if number in chosen else None for number in range(len(players))]


def prefer_agreed(
    player_stems: Sequence[str | None], players: Sequence[Probabilities], presence: Mapping[str, float]
) -> list[str | None]:
    """Moves a player to the free stem that their picture shows, if the audio too finds it likelier than their seat."""
    player_stems = list(player_stems)
    for number, (name, probabilities) in enumerate(zip(player_stems, players, strict=True)):
        shown = max(probabilities, key=probabilities.__getitem__, default="")
        if name and shown not in player_stems and presence.get(shown, 0) > presence[name]:
            player_stems[number] = shown
    return player_stems


def distinct_stems(player_stems: Sequence[str | None]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for name in player_stems if name))
