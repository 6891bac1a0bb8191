"""The losses that a paper's recipe can name. Each is a function, so that only those that it names are computed."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional as F

from ...architectures.base import LATENT
from ...architectures.papers.masker import Masker
from ...architectures.papers.query_unet import QueryUNet
from ...architectures.papers.waveform import WaveformModel
from .batches import Batch

Losses = dict[str, Callable[[], Tensor]]

_FLOOR = 0.01  # of the mix's energy: below it, neither a target nor an error counts for much
_LARGEST_RATIO = 5.0  # where sources cancel, the ideal ratio has no bound
_OWNED_WEIGHT = 2.0  # of the few cells that a source owns, in the binary cross-entropy


def waveform_losses(model: WaveformModel, batch: Batch) -> Losses:
    outputs = model(batch.mix, batch.hint).float()
    kept = slice(model.margin, model.margin + outputs.shape[-1])
    targets = batch.targets[..., kept]
    energy = batch.mix[..., kept].square().sum((1, 2)) + 1e-9
    errors = outputs[batch.example, batch.output] - targets
    return {
        "l1": lambda: F.l1_loss(outputs, _scatter_targets(targets, batch, outputs)),
        "l2": lambda: F.mse_loss(outputs, _scatter_targets(targets, batch, outputs)),
        "snr": lambda: _negative_snr(errors.square().sum((1, 2)), targets.square().sum((1, 2)), energy[batch.example]),
        "quiet": lambda: _leak(outputs.square().sum((2, 3)), energy, batch),
    }


class _Spectra:
    def __init__(self, model: Masker, batch: Batch) -> None:
        self.complex_mix = model.spectrum(batch.mix[:, 0])
        self.complex_targets = model.spectrum(batch.targets[:, 0])
        self.power, self.target_power = (
            x.real.square() + x.imag.square() for x in (self.complex_mix, self.complex_targets)
        )
        self.mix = self.power.sqrt()
        self.targets = self.target_power.sqrt()


def mask_losses(model: Masker, batch: Batch) -> Losses:
    spectra = _Spectra(model, batch)
    return _score_masks(model, batch, spectra, model(spectra.mix, batch.hint))


def query_losses(model: QueryUNet, batch: Batch, regressed: float) -> Losses:
    """The conditional VAE, in which each target is its own query, and the latent regressor."""
    spectra = _Spectra(model, batch)
    mean, log_variance = model.query_net(model.network_input(spectra.targets))
    masks = model(spectra.mix, mean + torch.randn_like(mean) * (log_variance / 2).exp())

    def regression() -> Tensor:
        mix = spectra.mix[: max(1, round(regressed * len(spectra.mix)))]
        latent = torch.randn(len(mix), LATENT, device=mix.device)
        return F.l1_loss(model.query_net(model.network_input(model.to_bins(model(mix, latent)[:, 0]) * mix))[0], latent)

    return _score_masks(model, batch, spectra, masks) | {
        "kl": lambda: (mean.square() + log_variance.exp() - 1 - log_variance).sum(1).mean() / 2,
        "latent": regression,
    }


def _score_masks(model: Masker, batch: Batch, spectra: _Spectra, masks: Tensor) -> Losses:
    energy = spectra.power.sum((1, 2)) + 1e-9

    def chosen() -> Tensor:
        return model.to_bins(masks[batch.example, batch.output]).float()

    def ratios() -> Tensor:
        ideal = model.to_cells(spectra.targets).float() / (model.to_cells(spectra.mix).float()[batch.example] + 1e-9)
        return _scatter_targets(ideal.clamp(max=_LARGEST_RATIO), batch, masks)

    def cross_entropy() -> Tensor:
        owned = ratios() >= 0.5
        guess = masks.float().clamp(1e-6, 1 - 1e-6)
        return -torch.where(owned, _OWNED_WEIGHT * guess.log(), (1 - guess).log()).mean()

    def magnitude_error() -> Tensor:
        mix = spectra.mix[batch.example]
        return ((chosen() * mix - spectra.targets).abs() / (mix.amax((1, 2), keepdim=True) + 1e-9)).mean()

    def negative_snr() -> Tensor:
        mask = chosen()
        mix = spectra.complex_mix[batch.example]
        targets = spectra.complex_targets
        cross = mix.real * targets.real + mix.imag * targets.imag
        target = spectra.target_power.sum((1, 2))
        error = (mask * (mask * spectra.power[batch.example] - 2 * cross)).sum((1, 2)) + target
        return _negative_snr(error.clamp(min=0), target, energy[batch.example])

    def leak() -> Tensor:
        power = model.to_cells(spectra.power / energy[:, None, None]).to(masks.dtype)
        return _leak((masks.square() * power[:, None]).sum((2, 3)).float(), power.sum((1, 2)).float() + 1e-9, batch)

    return {
        "mask_l2": lambda: F.mse_loss(masks.float(), ratios()),
        "mask_bce": cross_entropy,
        "l1": magnitude_error,
        "snr": negative_snr,
        "quiet": leak,
    }


def _scatter_targets(targets: Tensor, batch: Batch, like: Tensor) -> Tensor:
    """(targets, ...) to (batch, outputs, ...), with zeros for the outputs that have none."""
    return targets.new_zeros(like.shape).index_put((batch.example, batch.output), targets)


def _negative_snr(error: Tensor, target: Tensor, mix: Tensor) -> Tensor:
    """In dB, from the energies (targets,) of each."""
    return 10 * ((error + _FLOOR * mix) / (target + _FLOOR * mix)).log10().mean()


def _leak(outputs: Tensor, mix: Tensor, batch: Batch) -> Tensor:
    """The share of the mix's energy (batch,) that the outputs (batch, outputs) without a target hold."""
    return (outputs.index_put((batch.example, batch.output), outputs.new_zeros(())).sum(1) / mix).mean()
