"""Overrules the network on who plays a note, where a person has said so."""

from typing import NamedTuple

import torch
from torch import Tensor

from ...conditioning.notes import Pins

_SAME_PITCH = 0.7  # semitones; it leaves room for vibrato, but not for a neighbour who plays a little off
_ATTACK, _RELEASE = 0.08, 0.4  # seconds around a note in which faint sound at its pitch is still its own


class Slots(NamedTuple):
    """The notes that the network keeps in each frame of a chunk."""

    time: Tensor  # (frames,) in seconds
    pitch: Tensor  # (frames, notes)
    salience: Tensor  # (frames, notes): the probability that the note sounds


def apply_pins(shares: Tensor, slots: Slots, pins: Pins) -> Tensor:
    """Gives pinned notes to their owners. `shares` is (frames, notes, stems + 1), the residual being last.

    Pins that overlap share the sound equally.
    """
    start, end, pitch, allowed = (torch.as_tensor(field).to(shares) for field in pins)
    time = slots.time[:, None, None]
    at_pitch = (slots.pitch[..., None] - pitch).abs() < _SAME_PITCH  # (frames, notes, pins)
    inside = at_pitch & (time >= start) & (time < end)
    around = at_pitch & (time >= start - _ATTACK) & (time < end + _RELEASE) & (slots.salience < 0.5)[..., None]
    covering = torch.where(inside.any(-1, keepdim=True), inside, around).to(shares)
    # Where a pin names an instrument whose players are numbered, the network chooses among them.
    leaning = shares + 1e-6
    pinned = (leaning * ((covering / (leaning @ allowed.T)) @ allowed)).clamp(max=1)
    total = pinned.sum(-1, keepdim=True)
    return torch.where(total > 0, pinned / total.clamp(min=1e-6), shares)
