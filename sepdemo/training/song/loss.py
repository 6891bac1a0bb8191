"""The losses of `song`'s masks, its ensemble detector and its latent head, from one forward pass."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional as F

from ...architectures.song.network import NAME_SHARPNESS, BandNetwork
from ...core.instruments import SONG
from ..latents import blend_with_neighbours
from .batches import Batch

_FLOOR = 0.003  # of the mix's power: errors below it hardly count
_ABSENT_SIZE = 0.1  # an absent sound counts as this share of the mix; much less makes silence the safest answer
_KIT_WEIGHT = 4  # within the loss `query`
_FRAME_STRIDE = 3  # the latent head learns from one frame in so many


def song_losses(
    network: BandNetwork, batch: Batch, noise: Tensor, score_masks: Callable[..., dict[str, Tensor]]
) -> dict[str, Tensor]:
    """Named losses. `noise` (batch, SOUNDS, LATENT + 1) is uniform in 0 to 1."""
    cells = network(batch.features, batch.image if batch.power.shape[1] == 2 else None)
    with torch.autocast(noise.device.type, enabled=False):
        channels = [cells.logits, cells.side_logits()][: batch.power.shape[1]]
        logits = torch.stack(channels, 1).permute(0, 4, 1, 2, 3).float().contiguous()
        timbre = cells.timbre[:, ::_FRAME_STRIDE].flatten(1, 2).mT.float()
        return {
            **score_masks(batch, logits),
            "ensemble": F.binary_cross_entropy_with_logits(cells.ensemble, batch.ensemble),
            **_query_losses(
                network, batch, logits.detach()[:, :, 0, ::_FRAME_STRIDE].flatten(2).softmax(1), timbre, noise
            ),
        }


def mask_losses(batch: Batch, logits: Tensor) -> dict[str, Tensor]:
    """Negative SNR in dB with a floor, and an error that counts the quiet bands, which are heard but hold no energy.

    `logits` is (batch, stems, channels, frames, BANDS).
    """
    masks = (batch.members[..., None, None] * logits.flatten(2, 3).softmax(1)[:, None]).sum(2)
    power, ideal = batch.power.flatten(1, 2)[:, None], batch.ideal.flatten(2, 3)
    used = batch.members.amax(2)
    # |mask * mix - stem|², expanded so that no complex number or inverse transform is needed.
    error = (power * masks * (masks - 2 * ideal)).mean((2, 3)) + batch.target_power
    floor = _FLOOR * power.mean((2, 3)) + 1e-12
    snr = 10 * torch.log10((error.clamp(min=0) + floor) / (batch.target_power + floor))
    counted = used * torch.where(batch.target_power > 0, 1, 0.35)  # silence is easy to win by a wide margin
    weight = (power + 1e-12).sqrt().sqrt()
    quiet = (weight * (masks - ideal.clamp(0, 1)).square()).mean((2, 3)) / weight.mean((2, 3))
    return {"snr": (snr * counted).sum() / counted.sum(), "quiet": (quiet * used).sum() / used.sum()}


def _query_losses(
    network: BandNetwork, batch: Batch, shares: Tensor, timbre: Tensor, noise: Tensor
) -> dict[str, Tensor]:
    """Trains the query encoder and the latent head.

    Each latent should select what `queries.py` says that it asks for, and a latent between two a blend of both.
    """
    sounds, names = batch.sounds, network.named_latents()
    audible, named = (sounds.name >= 0).float(), names[sounds.name.clamp(min=0)]
    latents = network.encode(sounds.power)
    to_stems, to_drums = (NAME_SHARPNESS * (latents @ names.T).mT).tensor_split([network.stems], 1)
    misclassified = F.cross_entropy(to_stems, sounds.stem, reduction="none")
    if network.kit_latents is not None:  # without this, all drums but the kick share one place
        drum = (sounds.name - network.stems).clamp(min=-1)
        misclassified = misclassified + F.cross_entropy(to_drums, drum, ignore_index=-1, reduction="none")
    off_centre = 1 - (latents.detach() * named).sum(-1)  # moves the name to its sounds, and leaves those spread out
    heard = audible * (sounds.power.amax((2, 3)) > 0)

    queries, alpha = blend_with_neighbours(torch.where(sounds.by_name[..., None], named, latents), noise)
    asked = sounds.ideal[:, :, ::_FRAME_STRIDE].flatten(2).clamp(0, 1)
    wanted = (1 - alpha) * asked + alpha * asked.roll(1, 1)
    counted = audible * torch.where(alpha[..., 0] > 0, audible.roll(1, 1), 1)
    power = batch.power[:, :1, ::_FRAME_STRIDE].flatten(2)
    errors = _query_errors(network.match(shares, timbre, queries), wanted, power)
    kit_error = 0 if network.kit_latents is None else _kit_error(network, batch.kit, timbre, noise)
    return {
        "latent": ((misclassified + off_centre) * heard).sum() / (heard.sum() + 1e-3),
        "query": (errors * counted).sum() / (counted.sum() + 1e-3) + _KIT_WEIGHT * kit_error,
    }


def _query_errors(masks: Tensor, wanted: Tensor, power: Tensor) -> Tensor:
    """Scores masks (batch, queries, cells) against those wanted, each relative to its own sound: (batch, queries).

    Under a squared error alone, the masks of quiet drums sink to zero, where the sigmoid has no gradient left. So a
    Kullback-Leibler divergence is added, which grows without limit as a wanted cell is shut. Its logarithm
    keeps one nearly silent track from outweighing the batch.
    """
    power = power / (power.sum(-1, keepdim=True) + 1e-12)
    size = (power * wanted.square()).sum(-1)
    floor = torch.where(size > 0, _FLOOR, _ABSENT_SIZE)
    error = (power * (masks - wanted).square()).sum(-1) / (size + floor)
    divergence = (power * (wanted * ((wanted + 1e-4) / (masks + 1e-4)).log() + masks - wanted)).sum(-1)
    return 10 * torch.log10(error + 0.1) + 4 * torch.log1p(divergence / ((power * wanted).sum(-1) + floor))


def _kit_error(network: BandNetwork, kit: Tensor, timbre: Tensor, noise: Tensor) -> Tensor:
    """How badly the drums' names share out each cell of a kit. The drawn queries are too few to teach that."""
    power = kit[:, :, ::_FRAME_STRIDE].flatten(2)
    whole = power.sum(1, keepdim=True)
    latents = F.normalize(network.named_latents()[network.stems :] + 0.2 * (noise[:, :1, 1:] - 0.5), dim=-1)
    logits = network.match_logits(timbre, latents)[:, :, SONG.index("drums")]
    errors = F.binary_cross_entropy_with_logits(logits, power[:, :-1] / (whole + 1e-12), reduction="none")
    return (errors * F.normalize(whole.sqrt(), p=1, dim=-1)).sum() / len(kit)
