"""Who plays in a clip, decided once from all that `chamber` heard in it and from any hint."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .lineup_network import LINEUPS, LineupNetwork, gather_evidence
from .network import ChunkFeatures

# How people name players: four in five who play, and one in fifty of the instruments that do not.
_ODDS_IF_NAMED, _ODDS_IF_NOT_NAMED = 0.8 / 0.02, 0.2 / 0.98
_WORTH_MENTIONING = 0.15  # the probability of another reading


def choose_lineup(probabilities: Tensor, sizes: Tensor) -> int:
    """From (lineups,) each, the likeliest line-up that is probably not short of a player.

    The likeliest of all may leave out someone who does play, if their probability is shared among look-alikes.
    """
    short = (sizes[None] > sizes[:, None]).to(probabilities) @ probabilities > 0.5
    return int(probabilities.masked_fill(short, -1).argmax())


class Lineup:
    """The probability of every line-up. Players are indices of the network's classes, the last being any other sound.

    `named` (classes,) is how sure a hint is of each class, or None if there is no hint. `pictured` is how many
    players a picture shows. A misread one must not count beside its true self, so the line-up is then no larger than
    that, or than it is by ear.
    """

    def __init__(
        self, network: LineupNetwork, features: Sequence[ChunkFeatures], named: Tensor | None = None, pictured: int = 0
    ) -> None:
        prior = None if named is None else (named * _ODDS_IF_NAMED + (1 - named) * _ODDS_IF_NOT_NAMED).log()
        evidence = gather_evidence(features, prior)
        scores, doubled = network(evidence)
        if pictured:
            sizes = LINEUPS.to(scores.device).sum(-1)
            scores = scores.masked_fill(sizes > sizes[scores.argmax()].clamp(min=pictured), -torch.inf)
        every_class = torch.eye(network.instrument.num_embeddings, device=scores.device)[evidence.classes]
        self._lineups = LINEUPS.to(scores.device) @ every_class  # (lineups, classes)
        self._probabilities = (scores if prior is None else scores + self._lineups @ prior).softmax(-1)
        best = choose_lineup(self._probabilities, self._lineups.sum(-1))
        self.confidence = (self._probabilities @ self._lineups).clamp(max=1)  # (classes,)
        self._players = sorted(self._lineups[best].nonzero()[:, 0].tolist(), key=lambda n: -float(self.confidence[n]))
        self._doubled = (doubled[best].sigmoid() @ every_class) * self._lineups[best]
        self.voices = len(self._players)

    def detect(self, known: Sequence[int] = ()) -> list[int]:
        """The `known` players, and then the rest of the chosen line-up, the surest first."""
        return [*known, *(player for player in self._players if player not in known)]

    def others_play(self, players: Sequence[int]) -> bool:
        """Whether there is anyone besides these players."""
        others = self._lineups.sum(-1) - self._lineups[:, list(players)].sum(-1)
        return bool(self._probabilities[others > 0].sum() > 0.5)

    def outnumbers(self, players: Sequence[int]) -> bool:
        """Whether more instruments play than these. A look-alike in place of one of them does not count."""
        return bool(self._probabilities[self._lineups.sum(-1) > len(players)].sum() > 0.5)

    def alternatives(self, player: int) -> list[int]:
        """The classes that may well be playing in this one's place, the likeliest first."""
        instead = (self._probabilities * (1 - self._lineups[:, player])) @ self._lineups
        ranked = instead.argsort(descending=True).tolist()
        return [other for other in ranked if other not in self._players and instead[other] > _WORTH_MENTIONING]

    def is_doubled(self, player: int) -> bool:
        """Whether two or more people play this instrument."""
        return bool(self._doubled[player] > 0.5)
