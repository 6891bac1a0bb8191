"""What one training step of `song` draws and scores, and which sounds go on its map."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ...architectures.base import LATENT
from ...architectures.song import bands
from ...architectures.song.model import Song
from ...audio.clip import Audio
from ...core.instruments import SONG
from ..atlas import Sound
from ..compilation import compiled
from ..precision import mixed_precision
from ..recipe import Recipe
from ..synthesis.corpus import load_rooms
from ..synthesis.material import load_songs, tone_of
from ..task import Task
from .batches import Batch, clip_length, draw_batch
from .loss import mask_losses, song_losses
from .mixer import LEAD_IN, SongMixer
from .queries import SOUNDS

_SONGS_ON_THE_MAP = 200


def song_task(model: Song, recipe: Recipe, root: Path) -> Task:
    data, schedule, length = recipe.data, recipe.schedule, clip_length(model.frames)
    rendered, network = LEAD_IN + 2 * length, model.network
    songs = load_songs(root, data, rendered)
    rooms = load_rooms(root, bands.RATE) if data.rooms else []
    mixer = SongMixer(np.random.default_rng(recipe.seed), length, tone_of(data), data.stereo, rooms)
    score_masks = compiled(schedule.fast, mask_losses, *network.encoder, *network.decoder)

    def draw(rng: np.random.Generator, stage: int) -> tuple[Batch, Tensor]:
        batch = draw_batch(rng, songs, mixer, schedule.batch, kit=network.kit_latents is not None)
        return batch, torch.from_numpy(rng.random((schedule.batch, SOUNDS, LATENT + 1), np.float32))

    def losses(batch: Batch, noise: Tensor) -> dict[str, Tensor]:
        with mixed_precision(model.device, schedule.fast):
            return song_losses(network, batch, noise, score_masks)

    def sounds(rng: np.random.Generator) -> Iterator[Sound]:
        for _ in range(_SONGS_ON_THE_MAP):
            for stem, tracks in songs.draw(rng).items():
                for track in tracks if stem in SONG else ():
                    yield Sound(stem, track.kind, track.source, Audio(track.samples[None], bands.RATE))

    return Task(draw, losses, sounds)
