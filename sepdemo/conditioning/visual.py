"""Gives each player in the pictures a stem, by what was seen and what is heard."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

Chances = Mapping[str, float]  # of each instrument, for one player

HEARD = 1.5  # what the audio can add to a log probability, or take from it: enough to choose between look-alikes

_KNOWN = 0.3  # the least chance that the player has any stem in the model
_NEVER_IMPOSSIBLE = 0.003


def on_stems(chances: Chances, sources: Sequence[str]) -> dict[str, float]:
    """The chance of each of a model's stems. A model for songs puts whatever it has no stem for in `other`."""
    stems = dict.fromkeys(sources, 0.0)
    for name, chance in chances.items():
        stem = name if name in stems else "bass" if name == "double_bass" else "other"
        if stem in stems:
            stems[stem] += chance
    return stems


def seat(players: Sequence[Chances], sources: Sequence[str], evidence: Mapping[str, float]) -> list[str | None]:
    """The likeliest stem for each player, or None. `evidence` is the audio's, as log odds that a stem plays.

    Evidence for a stem counts once, so of three who seem to play violins, one gets the viola if a viola is heard.
    """
    seen = np.array([list(on_stems(chances, sources).values()) for chances in players])
    known, heard = np.flatnonzero(seen.sum(1) >= _KNOWN), np.array([evidence.get(name, 0.0) for name in sources])
    bonuses = np.concatenate([heard, np.tile(heard.clip(max=0), len(players))])
    scores = np.tile(np.log(seen[known] + _NEVER_IMPOSSIBLE), len(players) + 1) + bonuses
    chosen = dict(zip(known, linear_sum_assignment(scores, maximize=True)[1] % len(sources), strict=True))
    return [sources[chosen[number]] if number in chosen else None for number in range(len(players))]


def prefer_agreed(
    seats: Sequence[str | None], players: Sequence[Chances], presence: Mapping[str, float]
) -> list[str | None]:
    """Moves a player to the free stem that their picture shows, if the audio too finds it likelier than their seat."""
    seats = list(seats)
    for number, (name, chances) in enumerate(zip(seats, players, strict=True)):
        shown = max(chances, key=chances.__getitem__, default="")
        if name and shown not in seats and presence.get(shown, 0) > presence[name]:
            seats[number] = shown
    return seats


def stems_of(seats: Sequence[str | None]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for name in seats if name))
