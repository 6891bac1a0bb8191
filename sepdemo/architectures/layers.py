"""Layers for grids of time and pitch or frequency, and for the notes picked from them."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

HEAD_WIDTH = 32
GROUP = 16  # frames
_TIME_PERIODS = (4, 7, 12, 20, 36, 64, 128, 300)  # frames
_PITCH_PERIODS = (3.3, 7, 12, 28, 70, 180)  # semitones


class GridBlock(nn.Module):
    """Mixes neighbouring cells, then across all pitches or bands, which links a note's harmonics."""

    def __init__(self, width: int, pitches: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.near = nn.Conv2d(width, width, 3, padding=1)
        self.across = nn.Linear(pitches, pitches, bias=False)
        self.out = nn.Linear(width, width)

    def forward(self, grid: Tensor) -> Tensor:
        """(batch, frames, pitches, width) to the same."""
        near = F.relu(self.near(self.norm(grid).permute(0, 3, 1, 2)).permute(0, 2, 3, 1)).flatten(0, 1)
        far = torch.bmm(self.across.weight.to(near.dtype).expand(len(near), -1, -1), near)
        return grid + self.out(F.relu(near + far)).view(grid.shape)


def rotation(frame: Tensor, pitch: Tensor) -> Tensor:
    """Rotary position code: two of (batch, frames, notes) to cosines and sines (batch, frames, notes, HEAD_WIDTH)."""
    turns = [frame / period for period in _TIME_PERIODS] + [pitch / period for period in _PITCH_PERIODS]
    angles = 2 * math.pi * F.pad(torch.stack(turns, -1), (0, HEAD_WIDTH // 2 - len(turns)))
    return torch.cat([angles.cos(), angles.sin()], -1)


class NoteBlock(nn.Module):
    """A transformer layer whose attention knows how far apart two notes are in time and in pitch.

    Notes attend within groups of GROUP frames, which is several times cheaper than attending to all. By its
    `position` in the stack, a block groups neighbouring frames (at two offsets) or frames from the whole window.
    """

    def __init__(self, width: int, position: int) -> None:
        super().__init__()
        if width < HEAD_WIDTH or width % HEAD_WIDTH:
            raise ValueError(f"width must be a multiple of {HEAD_WIDTH}")
        self.spread, self.offset = position % 2 == 1, GROUP // 2 * (position % 4 == 2)
        self.norm = nn.LayerNorm(width)
        self.project = nn.Linear(width, 3 * width)
        self.out = nn.Linear(width, width)
        self.feed = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.SiLU(), nn.Linear(2 * width, width)
        )
        with torch.no_grad():
            # Heads start out on the chord and on the held note, which they would be slow to find by themselves.
            bias = self.project.bias.zero_().view(3, -1, HEAD_WIDTH)[:2]
            bias[:, 0, : len(_TIME_PERIODS)] = 2.0
            bias[:, 1:2, 4 : len(_TIME_PERIODS) + len(_PITCH_PERIODS)] = 2.0

    def forward(self, notes: Tensor, turn: Tensor) -> Tensor:
        """(batch, frames, notes, width) and their `rotation` to (batch, frames, notes, width)."""
        projected = self.project(self._group(self.norm(notes)))
        query, key, value = projected.unflatten(-1, (3, -1, HEAD_WIDTH)).permute(2, 0, 3, 1, 4)
        cos, sin = self._group(turn)[:, None].chunk(2, -1)

        def rotate(vectors: Tensor) -> Tensor:
            real, imaginary = vectors.chunk(2, -1)
            return torch.cat([real * cos - imaginary * sin, real * sin + imaginary * cos], -1).to(value.dtype)

        # Written out, because the fused attention kernel's backward pass is slower on a CPU.
        weights = (rotate(query * HEAD_WIDTH**-0.5).flatten(0, 1) @ rotate(key).flatten(0, 1).mT).softmax(-1)
        attended = (weights @ value.flatten(0, 1)).view(value.shape).transpose(1, 2).flatten(2)
        notes = notes + self._ungroup(self.out(attended), notes.shape)
        return notes + self.feed(notes)

    def _group(self, notes: Tensor) -> Tensor:
        """(batch, frames, notes, width) to (batch * groups, GROUP * notes, width)."""
        if self.spread:
            notes = notes.unflatten(1, (GROUP, -1)).transpose(1, 2)
        elif self.offset:
            notes = notes.roll(self.offset, 1)
        return notes.reshape(-1, GROUP * notes.shape[-2], notes.shape[-1])

    def _ungroup(self, groups: Tensor, shape: torch.Size) -> Tensor:
        if self.spread:
            return groups.view(shape[0], -1, GROUP, *shape[2:]).transpose(1, 2).reshape(shape)
        return groups.view(shape).roll(-self.offset, 1) if self.offset else groups.view(shape)
