"""Tells songs from instrumental chamber music, with a small classifier on what both flagships hear."""

import functools

import numpy as np
import torch
from safetensors.torch import load_file
from torch import Tensor, nn

from ..architectures.base import Separator
from ..audio.clip import Audio, resample
from ..core.files import bundled
from .chunked_clip import ChunkedClip

ROUTER_FILE = bundled("weights") / "routing" / "router.safetensors"

_SUMMARY_SIZE = 16
_STRETCHES = 4
_SONG_IF_MORE_THAN = 0.35  # of the recording is like a song, since a singer rests between verses


class Router(nn.Module):
    centre: Tensor
    scale: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(_SUMMARY_SIZE))
        self.register_buffer("scale", torch.ones(_SUMMARY_SIZE))
        self.layers = nn.Sequential(nn.Linear(_SUMMARY_SIZE, 16), nn.Tanh(), nn.Linear(16, 1))

    def forward(self, summaries: Tensor) -> Tensor:
        """(stretches, _SUMMARY_SIZE) to logits (stretches,) that each is from a song."""
        return self.layers((summaries - self.centre) / self.scale)[:, 0]


@torch.no_grad()
def summarise(chamber: Separator, song: Separator, stretch: Audio) -> Tensor:
    """What both models hear in the start of a clip: (_SUMMARY_SIZE,).

    Both get only the band that `chamber` hears, or else the router would learn that ensembles have no treble.
    """
    narrow = Audio(resample(stretch.samples, stretch.rate, chamber.sample_rate), chamber.sample_rate)
    chunks = [(model, ChunkedClip(model, narrow).resampled(0)) for model in (chamber, song)]
    return torch.cat([model.summary(model.extract_features(chunk), chunk) for model, chunk in chunks]).cpu()


@torch.no_grad()
def is_song(chamber: Separator, song: Separator, mix: Audio) -> bool:
    """Whether there is a singer or a band, judged on a few stretches of the recording. Loud ones count most."""
    clip = ChunkedClip(song, mix)
    stretches = _loudest_stretches(clip)
    summaries = torch.stack([summarise(chamber, song, Audio(samples, mix.rate)) for samples in stretches])
    weights = np.array([samples.std() for samples in stretches])
    return bool(weights @ _router()(summaries).sigmoid().numpy() > _SONG_IF_MORE_THAN * weights.sum())


def loudest_stretch(model: Separator, audio: Audio) -> Audio:
    """As long as one of the model's chunks."""
    return Audio(max(_loudest_stretches(ChunkedClip(model, audio)), key=np.std), audio.rate)


def _loudest_stretches(clip: ChunkedClip) -> list[np.ndarray]:
    """The loudest chunk (channels, samples) of each part of the clip, so that silence never has the say."""
    numbers = clip.spread_numbers(8 * _STRETCHES)
    parts = np.array_split(numbers, min(_STRETCHES, len(numbers)))
    return [max((clip.original(number).cpu().numpy() for number in part), key=np.std) for part in parts]


@functools.cache
def _router() -> Router:
    with torch.random.fork_rng(devices=[]):  # building draws random weights; leave the caller's sequence alone
        router = Router()
    router.load_state_dict(load_file(ROUTER_FILE))
    return router
