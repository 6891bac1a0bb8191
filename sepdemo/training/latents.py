"""Blends the queries that train a latent head, so that the slider fades between sounds and does not jump."""

import torch
from torch import Tensor
from torch.nn import functional as F


def blend_with_neighbours(latents: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
    """Jitters latents (batch, sounds, LATENT), and slerps a third of them towards the sound before.

    `noise` (batch, sounds, LATENT + 1) is uniform in 0 to 1. Returns unit latents, and alpha (batch, sounds, 1).
    """
    alpha = (3 * noise[..., :1] - 2).clamp(min=0)
    ends = F.normalize(latents + 0.2 * (noise[..., 1:] - 0.5), dim=-1)
    others = ends.roll(1, 1)
    angle = (ends * others).sum(-1, keepdim=True).detach().clamp(-0.99, 0.99).acos()
    return (torch.sin((1 - alpha) * angle) * ends + torch.sin(alpha * angle) * others) / angle.sin(), alpha
