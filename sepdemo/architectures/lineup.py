"""Who plays in a clip, decided once from all that `chamber` heard in it.

Amounts are in voices: one voice is one note that sounds all the time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from .note_network import NoteNetwork, Notes

_PASSAGE = 3  # chunks, about eight seconds: how long someone must play to be noticed in a long clip
_THROUGHOUT, _IN_A_PASSAGE = 0.3, 0.65  # unexplained voices that mean another player
_LIKELY, _HALF_HEARD = 0.5, 0.1


class Heard(NamedTuple):
    notes: Notes  # a batch of two: the even frames and the odd ones
    level: float  # RMS
    filled: float  # the fraction of the chunk that is not padding or digital silence


class Lineup:
    """Players are given as indices of the network's classes, of which the last is any other sound."""

    def __init__(self, network: NoteNetwork, heard: Sequence[Heard]) -> None:
        self._network = network
        self._notes = [Notes(*(field[:1] for field in chunk.notes)) for chunk in heard]
        device = next(network.parameters()).device
        levels = torch.tensor([chunk.level for chunk in heard], device=device)
        # The network hears every chunk at one level, so hum in a pause would count as much as the music.
        self._audible = (levels / (0.05 * levels.max() + 1e-12)).clamp(max=1).square()[:, None]
        self._filled = torch.tensor([max(chunk.filled, 0.1) for chunk in heard], device=device)[:, None]
        self._sounding = [notes.salience[0].sigmoid().square() for notes in self._notes]
        self._presence = torch.cat([network.presence(notes).sigmoid() for notes in self._notes]) * self._audible
        counts = torch.stack([sounding.sum(-1) for sounding in self._sounding]) * self._audible
        self.voices = round(float(counts.quantile(0.85, dim=1).quantile(0.8)))
        self.confidence = self._passages(self._presence).amax(0)  # (classes,)

    def detect(self, known: Sequence[int] = ()) -> list[int]:
        """Adds players to the `known` ones, the most evident first, until they explain the notes.

        The presence head alone names look-alikes too, such as a viola beside each violin. But once the violin is
        among the labels, the label head leaves nothing for the viola.
        """
        players = list(known)
        while self._is_someone(rest := self._voices_of(players) * (1 - self._labels(players))):
            evidence = rest * self._presence
            passages = self._passages(evidence)
            best = int((self._mean(evidence) + 0.2 * passages[passages.sum(-1).argmax()]).argmax())
            if best in players or self.confidence[best] < _HALF_HEARD:
                break
            players.append(best)
        return players

    def others_play(self, players: Sequence[int]) -> bool:
        """Whether there is anyone besides the named players."""
        voices = self._voices_of(players)
        # With a name for every voice, a name that fits only so-so is an unusual tone rather than a stranger.
        half_heard = (self.confidence < _LIKELY) & (self._mean(voices) > _HALF_HEARD)
        if self.voices <= len(players) and half_heard[list(players)].any():
            return False
        return self._is_someone(voices * (1 - self._labels(players)), margin=0.6)

    def _labels(self, players: Sequence[int]) -> Tensor:
        labels = torch.zeros_like(self.confidence)
        labels[list(players)] = 1
        return labels

    def _voices_of(self, players: Sequence[int]) -> Tensor:
        """(chunks, classes): what each class plays, given that these players and perhaps others do."""
        labels = self._labels(players)[None]
        labels[:, -1] = 0  # the network never learnt that as an open label
        rows = []
        for notes, sounding in zip(self._notes, self._sounding, strict=True):
            who = self._network.assign(notes, labels, labels.new_zeros(1))[0][0].softmax(-1)
            rows.append((who * sounding[..., None]).sum(1).mean(0))
        return torch.stack(rows) * self._audible / self._filled

    def _is_someone(self, voices: Tensor, margin: float = 1.0) -> bool:
        total = voices.sum(-1, keepdim=True)
        return bool(self._mean(total) > margin * _THROUGHOUT or self._passages(total).max() > margin * _IN_A_PASSAGE)

    def _mean(self, values: Tensor) -> Tensor:
        return values.sum(0) / (self._audible.sum() + 1e-6)

    @staticmethod
    def _passages(values: Tensor) -> Tensor:
        """Moving means: (chunks, classes) to (passages, classes)."""
        return F.avg_pool1d(values.T, min(_PASSAGE, len(values)), stride=1).T
