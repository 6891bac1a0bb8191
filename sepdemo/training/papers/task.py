"""The training task of all the papers' models but NMF: mix stems, separate them, and score the result."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from ...architectures.papers.base import PaperModel
from ...architectures.papers.masker import Masker
from ...architectures.papers.query_unet import QueryUNet
from ...architectures.papers.waveform import WaveformModel
from ...audio.clip import Audio
from ...core.errors import SepdemoError
from ...core.instruments import SONG
from ..atlas import Sound
from ..precision import mixed_precision
from ..recipe import Recipe
from ..task import Task
from .batches import Batch, Mixer
from .losses import mask_losses, query_losses, waveform_losses
from .player_frames import PlayerFrames
from .public_datasets import PublicDataset, find_pieces
from .stems import Format, Source, SynthesisedEnsembles, SynthesisedSongs

_FIRST_STAGE = 2  # sources
_ATLAS_DRAWS = 200  # mixes drawn for the map and the mean latents


def paper_task(model: PaperModel, recipe: Recipe, root: Path) -> Task:
    schedule, mixing = recipe.schedule, recipe.mixing
    if model.combines and not mixing.several:
        raise SepdemoError("A model that combines labels must be trained on groups. Set `several` under [mixing].")
    needs_held_out = schedule.halve_after or schedule.grow_after or schedule.stop_after
    visual_encoder = getattr(model, "sight", None)
    player_frames = PlayerFrames(visual_encoder, root, mixing.photos) if visual_encoder else None
    source = _source(model, recipe, root, held_out=False)
    mixer = Mixer(model, source, mixing, player_frames)
    last_stage = max(0, mixing.most_sources - _FIRST_STAGE) if schedule.grow_after else 0

    def draw(mixer: Mixer, rng: np.random.Generator, stage: int) -> tuple[Batch]:
        return (mixer.batch(rng, schedule.batch, mixing.most_sources - last_stage + stage),)

    def losses(batch: Batch) -> dict[str, Tensor]:
        with mixed_precision(model.device, schedule.fast):
            if isinstance(model, WaveformModel):
                known = waveform_losses(model, batch)
            else:
                assert isinstance(model, Masker)
                query = isinstance(model, QueryUNet) and query_losses(model, batch, mixing.regressed)
                known = query or mask_losses(model, batch)
            if not recipe.loss or recipe.loss.keys() - known.keys():
                raise SepdemoError(
                    f"The recipe's [loss] table does not fit the model. Choose from: {', '.join(known)}."
                )
            return {name: known[name]() for name in recipe.loss}

    def sounds(rng: np.random.Generator) -> Iterator[Sound]:
        for _ in range(_ATLAS_DRAWS):
            for name, stem in mixer.stems(rng, mixing.most_sources).items():
                yield Sound(name, name, stem.origin, Audio(stem.samples, model.sample_rate))

    task = Task(functools.partial(draw, mixer), losses, last_stage=last_stage)
    if needs_held_out:  # synthesised mixes never repeat, so fixed ones serve as held out
        unseen = source if recipe.data.layout == "corpus" else _source(model, recipe, root, held_out=True)
        task = task._replace(draw_held_out=functools.partial(draw, Mixer(model, unseen, mixing, player_frames)))
    if isinstance(model, QueryUNet):
        task = task._replace(sounds=sounds, finish=lambda trained, rng: _average_latents(trained, sounds(rng)))
    return task


def _source(model: PaperModel, recipe: Recipe, root: Path, held_out: bool) -> Source:
    data = recipe.data
    form = Format(model.sample_rate, model.channels, model.samples)
    songs = model.sources[0] in SONG
    if data.layout == "corpus":
        return (SynthesisedSongs if songs else SynthesisedEnsembles)(root, data, form)
    if songs != (data.layout == "musdb"):
        raise SepdemoError(f"{data.layout} has none of the stems of {recipe.architecture!r}. Choose another layout.")
    if held_out and not data.held_out:
        raise SepdemoError("The schedule watches a held-out loss. Set `held_out` under [data] to a number of pieces.")
    return PublicDataset(find_pieces(root, data, held_out), form, recipe.mixing.shuffle)


@torch.no_grad()
def _average_latents(model: QueryUNet, sounds: Iterator[Sound]) -> None:
    sums = 1e-6 * model.class_latents
    for sound in sounds:
        sums[SONG.index(sound.instrument)] += model.encode([torch.from_numpy(sound.audio.samples).to(model.device)])
    model.class_latents.copy_(F.normalize(sums, dim=-1))
