"""Learns who plays in a clip, by scoring whole line-ups against the notes that the trunk found.

Judged one by one, a viola seems to play beside every violin. A line-up with both must explain why the two never
sound together, and one with neither leaves notes without an owner.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .network import ChunkFeatures, Notes

CANDIDATES = 7  # the classes of which every combination is scored
LINEUPS = torch.tensor(list(itertools.product((0.0, 1.0), repeat=CANDIDATES)))  # (lineups, CANDIDATES); 1 is a member

_MEMBER_AMOUNTS, _LINEUP_AMOUNTS = 7, 9
_PASSAGE = 3  # chunks, about ten seconds, or a tenth of a long clip: how long someone must play to be noticed
_WIDTH = 48


class Evidence(NamedTuple):
    """How well each line-up fits a clip. In a batch, each field has one more dimension in front."""

    classes: Tensor  # (CANDIDATES,): indices of the network's classes
    members: Tensor  # (lineups, CANDIDATES, features): what each member would have played
    whole: Tensor  # (lineups, features): what the line-up leaves unexplained
    favoured: Tensor  # (CANDIDATES,): whether each is a candidate only by preference, ahead of one who is heard more


def gather_evidence(chunks: Sequence[ChunkFeatures], preference: Tensor | None = None) -> Evidence:
    """The candidates are the classes that are heard most, after adding any `preference` (classes,) to their logs."""
    levels, filled, sounding, voices = map(torch.stack, zip(*map(_overview, chunks), strict=True))
    # The network hears every chunk at one level, so hum in a pause would count as much as the music.
    audible = (levels / (0.05 * levels.max() + 1e-12)).clamp(max=1).square()
    time = audible * sounding
    passage = min(len(chunks), max(_PASSAGE, len(chunks) // 10))

    def over_the_clip(amounts: Tensor) -> Tensor:
        """(chunks, ..., n) to (..., 2 * n): per second of music, on the whole and in the passage that has most."""
        weighted = amounts.flatten(1) * audible[:, None]
        overall = weighted.sum(0) / (time.sum() + 0.05)
        passages = F.avg_pool1d(weighted.T, passage, 1) / F.avg_pool1d(time[None], passage, 1).clamp(min=0.5)
        return torch.cat([overall.view(amounts.shape[1:]), passages.amax(-1).view(amounts.shape[1:])], -1)

    strength = (over_the_clip(voices[..., None]).sum(-1) + 1e-3).log()
    classes = (strength if preference is None else strength + preference).topk(CANDIDATES).indices
    members, whole = map(torch.stack, zip(*(_fit(chunk.notes, classes) for chunk in chunks), strict=True))
    members, whole = over_the_clip(members), over_the_clip(whole)
    music = torch.stack([time.sum() / ((audible * filled).sum() + 1e-3), time.sum().clamp(max=4) / 4])
    whole = torch.cat([whole, music.expand(len(whole), -1)], -1)
    return Evidence(classes, members, whole, strength[classes] < strength.index_fill(0, classes, -torch.inf).max())


def _overview(chunk: ChunkFeatures) -> tuple[Tensor, ...]:
    """Its level, how full it is, the part of it in which any note sounds, and each class's voices (classes,)."""
    sounds = chunk.notes.salience[0].sigmoid().square()
    voices = (sounds[..., None] * chunk.notes.who[0].softmax(-1)).sum(1).mean(0)
    return *voices.new_tensor([chunk.level, chunk.filled]), sounds.sum(-1).clamp(max=1).mean(), voices


def _fit(notes: Notes, classes: Tensor) -> tuple[Tensor, Tensor]:
    """Means over one chunk's frames, in voices: one voice is one note that sounds all the time.

    Returns (lineups, CANDIDATES, _MEMBER_AMOUNTS) and (lineups, _LINEUP_AMOUNTS).
    """
    lineups = LINEUPS.to(classes.device)
    sounds = notes.salience[0].sigmoid().square()[..., None]  # (frames, notes, 1)
    chances = notes.who[0].softmax(-1)[..., classes] + 1e-4  # (frames, notes, CANDIDATES)
    explained = (chances @ lineups.T).clamp(1e-4, 1)  # (frames, notes, lineups)
    surprise = -explained.log() / 4

    def owned(amount: Tensor) -> Tensor:
        """(frames, lineups, CANDIDATES), when the members share out every note."""
        return (amount / explained).mT @ chances * lineups

    voices, height = owned(sounds), ((notes.pitch[0, ..., None] - 24) / 80).clamp(0, 1)
    by_lineup = [
        voices,
        voices.clamp(max=1),
        (voices - 1.2).clamp(0, 1),
        owned(sounds * surprise),
        owned(sounds * height),
    ]
    unaided = [(sounds * chances**power).sum(1).mean(0).expand_as(lineups) for power in (1, 4)]
    members = torch.stack([amount.mean(0) for amount in by_lineup] + unaided, -1)

    at_once = (sounds.sum(1) - torch.arange(6, device=sounds.device)).clamp(0, 1).mean(0).expand(len(lineups), -1)
    unexplained = [(sounds * amount).sum(1).mean(0) for amount in (1 - explained, surprise, explained < 0.1)]
    return members, torch.cat([torch.stack(unexplained, -1), at_once], -1)


class LineupNetwork(nn.Module):
    def __init__(self, classes: int) -> None:
        super().__init__()
        self.instrument = nn.Embedding(classes, _WIDTH)
        self.member_in = nn.Linear(4 * _MEMBER_AMOUNTS, _WIDTH)
        self.member = nn.Sequential(nn.SiLU(), nn.Linear(_WIDTH, _WIDTH), nn.SiLU())
        self.whole_in = nn.Linear(4 * _LINEUP_AMOUNTS + 4, _WIDTH)
        self.score = nn.Sequential(nn.Linear(2 * _WIDTH, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, 1))
        self.member_out = nn.Linear(_WIDTH, 2)
        nn.init.normal_(self.instrument.weight, std=0.1)

    def forward(self, evidence: Evidence) -> tuple[Tensor, Tensor]:
        """Logits of each line-up (..., lineups), and that a member is two or more (..., lineups, CANDIDATES)."""
        lineups = LINEUPS.to(evidence.whole.device)
        instruments = self.instrument(evidence.classes)[..., None, :, :]
        members = self.member(self.member_in(_with_logs(evidence.members)) + instruments) * lineups[..., None]
        whole = F.silu(self.whole_in(_with_logs(evidence.whole)))
        plausible, doubled = self.member_out(members).unbind(-1)
        score = self.score(torch.cat([members.sum(-2), whole], -1))[..., 0] + (plausible * lineups).sum(-1)
        return 3 * score, doubled


def _with_logs(amounts: Tensor) -> Tensor:
    """Small amounts decide whether someone plays at all, and large ones how many do."""
    return torch.cat([amounts, (amounts + 0.01).log() / 2 + 1], -1)
