"""Multichannel Wiener filtering, as in "Multichannel Audio Source Separation with Deep Neural Networks"."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .clip import Audio
from .masking import redistribute


def wiener(mix: Audio, stems: Sequence[np.ndarray], iterations: int) -> np.ndarray:
    """Refines stems (channels, samples), with the residual as one more source. Returns (stems, channels, samples)."""

    def refine(whole: Tensor, estimates: Tensor) -> Tensor:
        estimates = torch.cat([estimates, whole - estimates.sum(0, keepdim=True)])
        for _ in range(iterations):
            estimates = _step(whole, estimates)
        return estimates[:-1]

    return redistribute(mix, stems, refine)


def _step(mix: Tensor, sources: Tensor) -> Tensor:
    """One round of expectation-maximisation: (channels, frames, bins) and (sources, channels, frames, bins)."""
    power = (sources.real.square() + sources.imag.square()).mean(1)
    if len(mix) == 1:
        return (power / (power.sum(0) + 1e-20))[:, None] * mix
    spatial = torch.einsum("sctf,sdtf->sfcd", sources, sources.conj()) / (power.sum(1)[..., None, None] + 1e-20)
    # Identical channels make a spatial covariance singular. Regularising each source's, and not their sum, keeps the
    # sources adding up to the mix.
    spatial = spatial + 1e-3 * torch.eye(len(mix))
    share = (power + 1e-20) / (power + 1e-20).sum(0)
    covariance = torch.einsum("stf,sfcd->tfcd", share.to(spatial.dtype), spatial)
    whitened = torch.linalg.solve(covariance, mix.permute(1, 2, 0)[..., None])[..., 0]
    return share[:, None] * torch.einsum("sfcd,tfd->sctf", spatial, whitened)
