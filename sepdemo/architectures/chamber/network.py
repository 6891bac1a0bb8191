"""The network of `chamber`: it finds notes on a grid of time and pitch, then says who plays each.

The trunk hears no hint, so its output serves every mode. Labels and latents enter only the heads.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ..base import LATENT
from ..layers import GridBlock, NoteBlock, rotation
from .harmonics import COMB_PARAMETERS, LOWEST, PITCHES, HarmonicReader


class Notes(NamedTuple):
    """The strongest pitches of each frame. All fields start (batch, frames, notes)."""

    cell: Tensor  # index on the grid of semitones
    pitch: Tensor  # MIDI, with fractions
    salience: Tensor  # logit that the note sounds
    features: Tensor  # (..., width)
    who: Tensor  # (..., classes): logits of the player, with no hint
    turn: Tensor  # the `rotation` of the notes


class NoteNetwork(nn.Module):
    """`classes` counts the instruments, plus a last one for any other pitched sound."""

    def __init__(
        self, classes: int, grid_width: int, grid_depth: int, width: int, depth: int, label_depth: int, notes: int
    ) -> None:
        super().__init__()
        self.note_count = notes
        self.reader = HarmonicReader()
        self.grid_in = nn.Linear(self.reader.grid_features, grid_width)
        self.grid_pitch = nn.Parameter(0.1 * torch.randn(PITCHES, grid_width))
        self.grid_blocks = nn.Sequential(*(GridBlock(grid_width, PITCHES) for _ in range(grid_depth)))
        self.grid_out = nn.Linear(grid_width, 2)
        self.note_in = nn.Sequential(
            nn.Linear(self.reader.note_features + grid_width + 16, 2 * width), nn.SiLU(), nn.Linear(2 * width, width)
        )
        self.note_blocks = nn.ModuleList(NoteBlock(width, n) for n in range(depth))
        self.who_out = _readout(width, classes)
        self.label_in = nn.Linear(2 * classes + 1, width)
        self.label_blocks = nn.ModuleList(NoteBlock(width, depth + n) for n in range(label_depth))
        self.label_out = _readout(width, classes + COMB_PARAMETERS)
        self.presence_out = nn.Sequential(nn.Linear(3 * classes, 64), nn.SiLU(), nn.Linear(64, classes))
        self.timbre_out = _readout(width, LATENT)
        self.class_latents = nn.Parameter(torch.randn(classes, LATENT) / LATENT**0.5)
        self.query_key = _readout(width, LATENT)
        self.query_out = nn.Sequential(nn.Linear(LATENT, 32), nn.SiLU(), nn.Linear(32, 1))

    def find_pitches(self, levels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Features (batch, frames, PITCHES, grid_width), salience logits and detuning (batch, frames, PITCHES)."""
        grid = self.grid_in(self.reader.on_grid(levels))
        grid = self.grid_blocks(grid + self.grid_pitch.to(grid.dtype))
        salience, detune = self.grid_out(grid).float().unbind(-1)
        return grid, salience - 3, 0.8 * torch.tanh(detune)

    def describe(self, levels: Tensor, grid: Tensor, salience: Tensor, detune: Tensor) -> Notes:
        """Keeps the strongest few cells of each frame, where nearly all of the work is then spent."""
        strength, cell = salience.topk(self.note_count, -1)
        pitch = LOWEST + cell + detune.gather(-1, cell).detach()
        picked = grid.gather(2, cell[..., None].expand(-1, -1, -1, grid.shape[-1]))
        register = torch.sigmoid((pitch[..., None] - torch.linspace(30, 95, 14, device=cell.device)) / 3) - 0.5
        scalars = torch.stack([strength.detach().sigmoid() * 2 - 1, pitch - LOWEST - cell], -1)
        inputs = torch.cat([self.reader.at_notes(levels, pitch), picked, register, scalars], -1)
        frame = torch.arange(cell.shape[1], device=cell.device)[:, None].expand_as(cell)
        turn = rotation(frame, pitch)
        features = _attend(self.note_blocks, self.note_in(inputs).float(), turn)
        return Notes(cell, pitch, strength, features, self.who_out(features).float(), turn)

    def forward(self, audio: Tensor) -> Notes:
        """The trunk, from audio (batch, channels, samples) at 16 kHz."""
        levels = self.reader(audio)
        return self.describe(levels, *self.find_pitches(levels))

    def assign(self, notes: Notes, labels: Tensor, complete: Tensor) -> tuple[Tensor, Tensor]:
        """Logits of who plays (batch, frames, notes, classes), and each note's comb (..., COMB_PARAMETERS).

        `labels` (batch, classes) is how sure the hint is of each player. Where `complete` (batch,) is 1, nobody
        else plays. With no labels at all, the combs suit a query.
        """
        shut_out = (30 * complete[:, None] * (labels == 0))[:, None, None]
        guess = (notes.who + 3 * labels[:, None, None] - shut_out).detach().softmax(-1)
        hint = torch.cat([labels, complete[:, None]], -1)[:, None, None].expand(*guess.shape[:3], -1)
        features = notes.features + self.label_in(3 * torch.cat([hint, guess], -1))
        output = self.label_out(_attend(self.label_blocks, features, notes.turn)).float()
        who, comb = output.split([labels.shape[-1], COMB_PARAMETERS], -1)
        return notes.who + who + 3 * labels[:, None, None] - shut_out, comb

    def presence(self, notes: Notes) -> Tensor:
        """Logits (batch, classes) that each instrument plays in the window."""
        activity = (notes.salience.sigmoid()[..., None] * notes.who.softmax(-1)).sum(2).detach().clamp(max=1)
        pooled = torch.stack([activity.mean(1), activity.square().mean(1), activity.amax(1)], -1)
        evidence = (pooled + 1e-3).log()
        return evidence.mean(-1) + 2 + self.presence_out(evidence.flatten(1) / 3 + 1).float()

    def encode(self, notes: Notes, weights: Tensor) -> Tensor:
        """The query encoder: weights (batch, frames, notes, sounds) to raw latents (batch, sounds, LATENT)."""
        return (weights.flatten(1, 2).mT @ self.timbre_out(notes.features).flatten(1, 2)).float()

    def match(self, notes: Notes, latents: Tensor) -> Tensor:
        """The latent head: unit latents (batch, queries, LATENT) to logits (batch, frames, notes, queries)."""
        product = self.query_key(notes.features)[..., None, :] * latents[:, None, None]
        return 2 * product.sum(-1) + self.query_out(4 * product)[..., 0].float() - 2


def _readout(width: int, size: int) -> nn.Module:
    return nn.Sequential(nn.LayerNorm(width), nn.Linear(width, size))


def _attend(blocks: nn.ModuleList, features: Tensor, turn: Tensor) -> Tensor:
    for block in blocks:
        features = block(features, turn)
    return features
