"""Weighs each line-up by how well its members fit the players in the pictures."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core.instruments import FAMILIES

# However sure a picture is, this often it says nothing true about its player, and this often only their family.
_MISREAD, _ONLY_FAMILY = 0.15, 0.15
_SILENT, _BYSTANDER = 0.01, 0.3  # that someone with an instrument never plays, and that someone without one does not
_OUT_OF_SIGHT, _EACH_OUT_OF_SIGHT = 0.25, 0.5  # that the pictures leave out anyone, and again for each such instrument
_DOUBLED = (0.03, 0.97)  # the ear is never surer than this of how many play an instrument
_COMPELLING = 1e3  # a log likelihood that outweighs any other


class Seating(NamedTuple):
    """The best match of the pictured players to one line-up."""

    fit: float  # its log likelihood
    classes: list[int | None]  # of each player, or None for one who is not heard


class Sight:
    """What the pictures say. `sources` are the network's classes, without the last, which is any other sound."""

    def __init__(self, players: Sequence[Mapping[str, float]], sources: Sequence[str]) -> None:
        self.seen = np.array([_by_class(player, sources) for player in players])  # (players, classes)
        # Only a name that a person gave has a probability of 1.
        trust = np.array([1 if 1 in player.values() else 1 - _MISREAD for player in players])
        clarity = np.array([sum(player.values()) for player in players]).clip(max=1)
        families = np.array([[name in members for members in FAMILIES.values()] for name in (*sources, "")])
        kin = np.maximum(families @ families.T, np.eye(len(families)))
        blurred = self.seen + _ONLY_FAMILY * (trust < 1)[:, None] * (self.seen @ (kin / kin.sum(0)) - self.seen)
        self.likelihoods = trust[:, None] * blurred + ((1 - trust * clarity) / len(sources) + 1e-6)[:, None]
        self._silent = np.log(_SILENT * self.likelihoods.max(1) + _BYSTANDER * (1 - clarity) / len(sources))

    def seat(self, members: np.ndarray, doubled: np.ndarray) -> Seating:
        """For a line-up's classes (members,), and the probability (members,) that each has several players."""
        count, fits = len(self.seen), np.log(self.likelihoods[:, members])
        sure = doubled.clip(*_DOUBLED)
        # A member's first player spares it from being out of sight. Any more must be heard as more.
        first, further = fits - np.log(_EACH_OUT_OF_SIGHT), fits + np.log(np.minimum(sure / (1 - sure), 1))
        seats = np.hstack([first, np.tile(further, count), np.tile(self._silent[:, None], count)])
        heard, seatings = len(members) * (count + 1), []
        # The first member out of sight costs more than each further one, so seating them all is tried as well.
        for bonus in (0, _COMPELLING):
            players, taken = linear_sum_assignment(seats + bonus * (np.arange(seats.shape[1]) < len(members)), True)
            anyone_unseen = (taken < len(members)).sum() < len(members)
            fit = seats[players, taken].sum() + len(members) * np.log(_EACH_OUT_OF_SIGHT)
            classes = [int(members[seat % len(members)]) if seat < heard else None for seat in taken]
            seatings.append(Seating(float(fit + np.log(_OUT_OF_SIGHT) * anyone_unseen), classes))
        return max(seatings, key=lambda seating: seating.fit)


def _by_class(player: Mapping[str, float], sources: Sequence[str]) -> np.ndarray:
    """A picture does not show which voice a singer has, so it speaks for each."""
    row = np.zeros(len(sources) + 1)
    for name, probability in player.items():
        members = FAMILIES.get(name, ["double_bass" if name == "bass" else name])
        row[[sources.index(member) for member in members if member in sources] or -1] += probability
    return row
