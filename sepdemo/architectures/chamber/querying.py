"""Lets the notes of one player answer a query together.

Note by note, a query from an unknown player loses whole passages to a look-alike. The line-up knows better who owns
each note, so a note mostly follows what the query makes of all that its owner plays in the clip.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

from .network import ChunkFeatures, NoteNetwork

_OWN_SAY = 0.2  # a note's, against its player's: the least of the values that do about equally well on generated mixes


def player_keys(network: NoteNetwork, chunks: Iterable[tuple[ChunkFeatures, Tensor]]) -> Tensor:
    """The mean key (players, LATENT) of each player's notes, from chunks with shares (2, frames, notes, players)."""
    keys, amounts = [], []
    for (notes, level, _), shares in chunks:
        weights = (level * notes.salience.sigmoid().square()[..., None] * shares).flatten(0, 2)
        keys.append(weights.T @ network.query_key(notes.features).flatten(0, 2))
        amounts.append(weights.sum(0))
    return torch.stack(keys).sum(0) / (torch.stack(amounts).sum(0)[:, None] + 1e-12)


def wanted_notes(by_note: Tensor, by_player: Tensor, shares: Tensor) -> Tensor:
    """How much of each note (...) a query takes, from its logits for the notes (...) and for the players (players,).

    `shares` is (..., players). What none of those players owns answers for itself.
    """
    owned = shares * torch.lerp(by_player, by_note[..., None], _OWN_SAY).sigmoid()
    return owned.sum(-1) + (1 - shares.sum(-1)) * by_note.sigmoid()
