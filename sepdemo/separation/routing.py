"""Tells songs, choirs and instrumental chamber music apart, with a small classifier on what both flagships hear."""

import functools
from typing import Literal, get_args

import numpy as np
import torch
from safetensors.torch import load_file
from torch import Tensor, nn

from ..architectures.base import Separator, Summarises
from ..audio.clip import Audio, resample
from ..core.files import bundled
from .chunked_clip import ChunkedClip

ROUTER_FILE = bundled("weights") / "routing" / "router.safetensors"

# A song has a solo singer or a band. A choir is two or more singers without a band.
Music = Literal["ensemble", "song", "choir"]
MUSIC: tuple[Music, ...] = get_args(Music)

_STRETCHES = 4
_SHARE_OF_OTHER, _NEARLY_ALL = -6, 0.95  # the place in a summary of the log of that stem's part of the power
_SUNG_IF_MORE_THAN = 0.35  # of the recording, since singers rest between verses


class Router(nn.Module):
    centre: Tensor
    scale: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))
        self.layers = nn.Sequential(nn.Linear(size, 24), nn.Tanh(), nn.Linear(24, len(MUSIC)))

    def forward(self, summaries: Tensor) -> Tensor:
        """(stretches, size) to logits (stretches, MUSIC)."""
        return self.layers((summaries - self.centre) / self.scale)


@torch.no_grad()
def summarise(chamber: Separator, song: Separator, stretch: Audio) -> Tensor:
    """What both models hear in a stretch as long as a chunk of `song`: (size,).

    Both get only the band that `chamber` hears, or else the router would learn that ensembles have no treble.
    """
    narrow = resample(stretch.samples, stretch.rate, chamber.sample_rate)

    def summary(model: Separator, samples: np.ndarray) -> Tensor:
        assert isinstance(model, Summarises)
        chunk = ChunkedClip(model, Audio(samples, chamber.sample_rate)).resampled(0)
        return model.summary(model.extract_features(chunk), chunk).cpu()

    # The shorter chunks of `chamber` cover it from both ends. The louder counts for more, since one may be padding.
    length = chamber.grain * chamber.chunk_grains
    ends = narrow[:, :length], narrow[:, -length:]
    levels = torch.tensor([float(end.std()) + 1e-20 for end in ends])
    notes = (levels / levels.sum()) @ torch.stack([summary(chamber, end) for end in ends])
    return torch.cat([notes, summary(song, narrow)])


@torch.no_grad()
def kind_of_music(chamber: Separator, song: Separator, mix: Audio, song_odds: float = 1) -> Music:
    """Judged on a few stretches of the recording, of which loud ones count most. `song_odds` are a hint's."""
    stretches = _loudest_stretches(ChunkedClip(song, mix))
    summaries = torch.stack([summarise(chamber, song, Audio(samples, mix.rate)) for samples in stretches])
    weights = np.array([samples.std() for samples in stretches])
    logits = _router()(summaries) + torch.tensor([1, song_odds, 1]).log()
    # Whatever it sounds like, it is no song if `song` finds no singer or drummer to take out.
    logits[summaries[:, _SHARE_OF_OTHER].exp() > _NEARLY_ALL, MUSIC.index("song")] = -torch.inf
    _, songs, choirs = weights @ logits.softmax(-1).numpy()
    if songs + choirs <= _SUNG_IF_MORE_THAN * weights.sum():
        return "ensemble"
    return "choir" if choirs > songs else "song"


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
    weights = load_file(ROUTER_FILE)
    with torch.random.fork_rng(devices=[]):  # building draws random weights; leave the caller's sequence alone
        router = Router(len(weights["centre"]))
    router.load_state_dict(weights)
    return router
