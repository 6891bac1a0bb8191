"""`chamber`: the note network, put to work on whole recordings."""

from collections.abc import Iterable, Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..audio.masking import apply_masks
from ..conditioning import Condition
from ..instruments import CHAMBER
from .base import Plan, Separator
from .harmonics import HOP, RATE, WINDOW, note_masks
from .layers import GROUP
from .lineup import Heard, Lineup
from .note_network import NoteNetwork


class Chamber(Separator):
    sources, modes, sample_rate, grain = CHAMBER, ("none", "labels"), RATE, HOP // 2

    def __init__(self, *, frames: int, **sizes: int) -> None:
        super().__init__()
        if frames < GROUP or frames % GROUP:
            raise ValueError(f"frames must be a multiple of {GROUP}")
        self.frames, self.chunk_grains = frames, 2 * frames - 1
        self.network = NoteNetwork(len(CHAMBER) + 1, **sizes)

    def hidden_matrices(self) -> Iterable[nn.Parameter]:
        hidden = ("grid_blocks", "note_in", "note_blocks", "label_blocks")
        return (p for name, p in self.network.named_parameters() if name.startswith(hidden) and p.ndim > 1)

    def listen(self, chunk: Tensor) -> Heard:
        # Masks need twice the frame rate that the network learns at, so it runs twice, half a hop apart.
        padded = F.pad(chunk, (WINDOW // 2, WINDOW // 2))
        notes = self.network(torch.stack([padded[:, : -self.grain], padded[:, self.grain :]]))
        power = chunk.square().mean(0).view(-1, self.grain).mean(-1)
        return Heard(notes, float(power.mean().sqrt()), float((power > 1e-6 * power.max()).float().mean()))

    def plan(self, heard: Sequence[Heard], condition: Condition) -> Plan:
        lineup = Lineup(self.network, heard)
        players = [CHAMBER.index(name) for name in condition.labels] or lineup.detect()
        others_play = len(CHAMBER) in players or lineup.others_play(players)
        stems = tuple(CHAMBER[index] for index in players if index < len(CHAMBER))
        return Plan(stems, dict(zip(CHAMBER, lineup.confidence.tolist(), strict=False)), others_play)

    def separate(self, heard: Heard, plan: Plan, chunk: Tensor, rate: int) -> Tensor:
        indices = [CHAMBER.index(name) for name in plan.stems]
        labels = chunk.new_zeros(2, len(CHAMBER) + 1)
        labels[:, indices] = 1
        who, comb = self.network.assign(heard.notes, labels, chunk.new_full((2,), not plan.others_play))
        shares, pitch, comb = map(_interleave, (who.softmax(-1)[..., indices], heard.notes.pitch, comb))
        hop = chunk.shape[-1] // self.chunk_grains
        window = hop * WINDOW // self.grain
        return apply_masks(chunk, rate, window, hop, lambda hertz: shares.mT @ note_masks(pitch, comb, hertz))


def _interleave(even_and_odd: Tensor) -> Tensor:
    return even_and_odd.transpose(0, 1).flatten(0, 1)
