"""What one training step of each flagship draws and scores, and which sounds go on its map."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ..architectures.base import LATENT
from ..architectures.chamber.model import Chamber
from ..architectures.song import bands
from ..architectures.song.model import Song
from ..audio.clip import Audio
from ..core.instruments import SONG
from .atlas import Sound
from .chamber import batches as chamber_batches
from .chamber import loss as chamber_loss
from .precision import mixed_precision
from .recipe import Recipe
from .song import batches as song_batches
from .song import loss as song_loss
from .synthesis import effects, recordings
from .synthesis.material import load_ensembles, load_songs, tone_of
from .task import Task

_AUDITIONS = 200  # songs drawn to fill the map


def chamber_task(model: Chamber, recipe: Recipe, root: Path) -> Task:
    schedule, length, network = recipe.schedule, chamber_batches.clip_length(model.frames), model.network
    ensembles = load_ensembles(root, recipe.data, recipe.data.kinds, effects.LEAD_IN + length)
    studio, tone = effects.Studio(np.random.default_rng(recipe.seed), length), tone_of(recipe.data)
    score_masks = _compiled(recipe, chamber_loss.mask_losses, *network.note_blocks, *network.label_blocks)

    def draw(rng: np.random.Generator, stage: int) -> tuple[chamber_batches.Batch, Tensor]:
        batch = chamber_batches.draw_batch(rng, ensembles, studio, schedule.batch, tone)
        return batch, torch.from_numpy(rng.random((schedule.batch, chamber_batches.STEMS, LATENT + 2), np.float32))

    def losses(batch: chamber_batches.Batch, noise: Tensor) -> dict[str, Tensor]:
        levels = network.reader(batch.mix)
        with mixed_precision(model.device, schedule.fast):
            return chamber_loss.chamber_losses(network, batch, levels, noise, score_masks)

    def sounds(rng: np.random.Generator) -> Iterator[Sound]:
        for source, part in ensembles.solo_examples(rng):
            yield Sound(part.instrument, part.instrument, source, Audio(part.samples[None], recordings.RATE))

    return Task(draw, losses, sounds)


def song_task(model: Song, recipe: Recipe, root: Path) -> Task:
    data, schedule, length = recipe.data, recipe.schedule, song_batches.clip_length(model.frames)
    rendered, network = song_batches.LEAD_IN + length, model.network
    songs = load_songs(root, data, rendered)
    mixer = song_batches.SongMixer(np.random.default_rng(recipe.seed), length, tone_of(recipe.data))
    score_masks = _compiled(recipe, song_loss.mask_losses, *network.encoder, *network.decoder)

    def draw(rng: np.random.Generator, stage: int) -> tuple[song_batches.Batch, Tensor]:
        batch = song_batches.draw_batch(rng, songs, mixer, schedule.batch)
        return batch, torch.from_numpy(rng.random((schedule.batch, song_batches.SOUNDS, LATENT + 2), np.float32))

    def losses(batch: song_batches.Batch, noise: Tensor) -> dict[str, Tensor]:
        with mixed_precision(model.device, schedule.fast):
            return song_loss.song_losses(network, batch, noise, score_masks)

    def sounds(rng: np.random.Generator) -> Iterator[Sound]:
        for _ in range(_AUDITIONS):
            for stem, tracks in songs.draw(rng).items():
                for kind, source, track in tracks if stem in SONG else ():
                    yield Sound(stem, kind, source, Audio(track[None], bands.RATE))

    return Task(draw, losses, sounds)


def _compiled(recipe: Recipe, loss: Callable[..., dict[str, Tensor]], *blocks: torch.nn.Module) -> Callable:
    """Compiles block by block, which takes a fraction of the time that the whole network does."""
    if not recipe.schedule.fast:
        return loss
    for block in blocks:
        block.compile(dynamic=False)
    return torch.compile(loss, dynamic=False)
