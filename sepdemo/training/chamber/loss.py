"""One pass that trains every head of `chamber`."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional as F

from ...architectures.chamber.harmonics import note_masks
from ...architectures.chamber.network import NoteNetwork, Notes
from ..latents import blend_with_neighbours
from .batches import Batch


def chamber_losses(
    network: NoteNetwork, batch: Batch, levels: Tensor, noise: Tensor, score_masks: Callable[..., dict[str, Tensor]]
) -> dict[str, Tensor]:
    """Named losses. `levels` is the reader's output; `noise` (batch, STEMS, LATENT + 2) is uniform in 0 to 1."""
    grid, salience, detune = network.find_pitches(levels)
    notes = network.describe(levels, grid, salience, detune)
    who, comb = network.assign(notes, batch.labels, batch.complete)
    sounding = batch.roll.amax(-1)
    played = batch.roll.gather(2, notes.cell[..., None].expand(-1, -1, -1, batch.roll.shape[-1]))
    count = played.sum() + 1
    present = (batch.roll.amax(2).mean(1) * 8).clamp(max=1)
    return {
        **score_masks(batch, notes.pitch, who, comb),
        "pitch": F.binary_cross_entropy_with_logits(salience, sounding),
        "detune": ((detune - batch.detune).abs() * sounding).sum() / (sounding.sum() + 1),
        "who": -(notes.who.log_softmax(-1) * played).sum() / count,
        "who_labelled": -(who.log_softmax(-1) * played).sum() / count,
        "presence": F.binary_cross_entropy_with_logits(network.presence(notes), present),
        **_query_losses(network, notes, played, noise),
    }


def mask_losses(batch: Batch, pitch: Tensor, who: Tensor, comb: Tensor) -> dict[str, Tensor]:
    """Negative SNR in dB with a floor, and an error that counts the quiet bins, which are heard but hold no energy."""
    with torch.autocast(who.device.type, enabled=False):
        shares = who.softmax(-1) @ batch.members[:, None]
        masks = shares.mT @ note_masks(pitch, comb, batch.frequencies[:, None, None])
    power, used = batch.power[:, :, None], batch.members.amax(1)
    # |mask * mix - stem|², expanded so that no complex number or inverse transform is needed.
    error = (power * masks * (masks - 2 * batch.ideal)).mean((1, 3)) + batch.stem_power
    floor = 0.002 * batch.power.mean((1, 2))[:, None] + 1e-8
    snr = 10 * torch.log10((error.clamp(min=0) + floor) / (batch.stem_power + floor))
    weight = (power + 1e-12).sqrt().sqrt()
    quiet = (weight * (masks - batch.ideal.clamp(0, 1)).square()).mean((1, 3)) / weight.mean((1, 3))
    return {"snr": (snr * used).sum() / (used.sum() + 1e-3), "quiet": (quiet * used).sum() / (used.sum() + 1e-3)}


def _query_losses(network: NoteNetwork, notes: Notes, played: Tensor, noise: Tensor) -> dict[str, Tensor]:
    """Latents gather around their class's. A latent on the arc between two asks for a blend of the two players."""
    amount, classes = played.sum((1, 2)).topk(noise.shape[1], -1)
    truth = played.gather(-1, classes[:, None, None].expand(*played.shape[:3], -1))
    heard = (amount / 10).clamp(max=1)
    centres = F.normalize(network.class_latents, dim=-1)
    latents = F.normalize(network.encode(notes, truth), dim=-1, eps=1e-4)
    mistaken = F.cross_entropy(8 * (latents @ centres.T).float().mT, classes, reduction="none")
    off_centre = 1 - (latents * centres[classes]).sum(-1)

    own = noise[..., :1] * heard[..., None]
    queries, alpha = blend_with_neighbours(own * latents.detach() + (1 - own) * centres[classes], noise[..., 1:])
    total = played.sum(-1, keepdim=True)
    blend = alpha[:, None, None, :, 0]
    wanted = ((1 - blend) * truth + blend * truth.roll(1, -1)) / (total + 1e-6)
    miss = F.binary_cross_entropy_with_logits(network.match(notes, queries), wanted, reduction="none")
    return {
        "latent": ((mistaken + off_centre) * heard).sum() / (heard.sum() + 1e-3),
        "query": (miss.mean(-1, keepdim=True) * total).sum() / (total.sum() + 1),
    }
