"""Who plays in a clip, decided once from all that `chamber` heard in it and from any hint."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .lineup_network import LINEUPS, LineupNetwork, gather_evidence
from .network import ChunkFeatures
from .sight import Sight

# How people name players: four in five who play, and one in fifty of the instruments that do not.
_ODDS_IF_NAMED, _ODDS_IF_NOT_NAMED = 0.8 / 0.02, 0.2 / 0.98
_WORTH_MENTIONING = 0.15  # the probability of another reading


def choose_lineup(probabilities: Tensor, sizes: Tensor) -> int:
    """From (lineups,) each, the likeliest line-up among those that have as many players as are probably there.

    The likeliest of all may leave out someone who does play, if their probability is shared among look-alikes.
    """
    short = (sizes[None] > sizes[:, None]).to(probabilities) @ probabilities > 0.5
    return int(probabilities.masked_fill(short, -1).argmax())


class Lineup:
    """The probability of every line-up. Players are indices of the network's classes, the last being any other sound.

    `hint` is how sure labels are of each class (classes,), or what the pictures show.
    """

    def __init__(
        self, network: LineupNetwork, features: Sequence[ChunkFeatures], hint: Tensor | Sight | None = None
    ) -> None:
        device, odds = features[0].notes.who.device, None
        if isinstance(hint, Sight):
            odds = torch.tensor(hint.likelihoods.max(0), dtype=torch.float32, device=device).log()
        elif hint is not None:
            odds = (hint * _ODDS_IF_NAMED + (1 - hint) * _ODDS_IF_NOT_NAMED).log()
        evidence = gather_evidence(features, odds)
        scores, doubled = network(evidence)
        every_class = torch.eye(network.instrument.num_embeddings, device=device)[evidence.classes]
        self._lineups = LINEUPS.to(device) @ every_class  # (lineups, classes)
        doubled = (doubled.sigmoid() @ every_class) * self._lineups
        seatings = []
        if isinstance(hint, Sight):
            for members, several in zip(self._lineups.cpu().numpy(), doubled.detach().cpu().numpy(), strict=True):
                seatings.append(hint.seat(members.nonzero()[0], several[members > 0]))
            scores = scores + scores.new_tensor([seating.fit for seating in seatings])
        elif odds is not None:
            scores = scores + self._lineups @ odds
        self._probabilities = scores.softmax(-1)
        best = choose_lineup(self._probabilities, self._lineups.sum(-1))
        self.confidence = (self._probabilities @ self._lineups).clamp(max=1)  # (classes,)
        self._players = sorted(self._lineups[best].nonzero()[:, 0].tolist(), key=lambda n: -float(self.confidence[n]))
        self._doubled = doubled[best]
        self.seating = seatings[best] if seatings else None

    def detect(self) -> list[int]:
        """The chosen line-up, the surest first."""
        return self._players

    def chance_of_others(self, players: Sequence[int]) -> float:
        """The probability of anyone besides these players."""
        others = self._lineups.sum(-1) - self._lineups[:, list(players)].sum(-1)
        return float(self._probabilities[others > 0].sum())

    def outnumbers(self, players: Sequence[int]) -> bool:
        """Whether more instruments play than these. A look-alike in place of one of them does not count."""
        return bool(self._probabilities[self._lineups.sum(-1) > len(players)].sum() > 0.5)

    def alternatives(self, player: int) -> list[int]:
        """The classes that may well be playing in this one's place, the likeliest first."""
        return self._unchosen_in(self._lineups[:, player] == 0)

    def overlooked(self) -> list[int]:
        """The classes that may well be one more player, the likeliest first."""
        return self._unchosen_in(self._lineups.sum(-1) > len(self._players))

    def is_doubled(self, player: int) -> bool:
        """Whether two or more people play this instrument."""
        return bool(self._doubled[player] > 0.5)

    def _unchosen_in(self, lineups: Tensor) -> list[int]:
        """Who is worth mentioning in the line-ups that the mask (lineups,) picks, besides the chosen players."""
        chances = (self._probabilities * lineups) @ self._lineups
        ranked = chances.argsort(descending=True).tolist()
        return [other for other in ranked if other not in self._players and chances[other] > _WORTH_MENTIONING]
