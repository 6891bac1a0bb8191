"""What one training step of `chamber` draws and scores, and what completes the trained model."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ...architectures.base import LATENT
from ...architectures.chamber.model import Chamber
from ...architectures.legacy.chamber import ChamberByRules
from ...audio.clip import Audio
from ..atlas import Sound
from ..compilation import compiled
from ..precision import mixed_precision
from ..recipe import Recipe
from ..synthesis import effects, recordings
from ..synthesis.corpus import load_rooms
from ..synthesis.material import load_ensembles, tone_of
from ..task import Task
from .batches import TRACKS, Batch, Examples, clip_length
from .lineup import draw_clips, fit_to_clips
from .loss import chamber_losses, mask_losses

_MAX_LINEUP_CLIPS = 9000


def chamber_task(model: Chamber, recipe: Recipe, root: Path) -> Task:
    data, schedule, network, tone = recipe.data, recipe.schedule, model.network, tone_of(recipe.data)
    length, rooms = 2 * clip_length(model.frames), load_rooms(root) if data.rooms else []
    ensembles = load_ensembles(root, data, data.kinds, effects.LEAD_IN + length)
    studio = effects.Studio(np.random.default_rng(recipe.seed), length, rooms)
    examples = Examples(ensembles, studio, tone, model.sources, data.codecs, data.stereo)
    score_masks = compiled(schedule.fast, mask_losses, *network.note_blocks, *network.label_blocks)

    def draw(rng: np.random.Generator, stage: int) -> tuple[Batch, Tensor]:
        batch = examples.draw_batch(rng, schedule.batch)
        return batch, torch.from_numpy(rng.random((len(batch.mix), 2 * TRACKS, LATENT + 3), np.float32))

    def losses(batch: Batch, noise: Tensor) -> dict[str, Tensor]:
        levels, image = network.read(batch.mix)
        with mixed_precision(model.device, schedule.fast):
            return chamber_losses(model, batch, levels, image, noise, score_masks)

    def sounds(rng: np.random.Generator) -> Iterator[Sound]:
        for source, part in ensembles.roster.solo_examples(rng):
            if part.instrument in model.sources:
                yield Sound(part.instrument, part.instrument, source, Audio(part.samples[None], recordings.RATE))

    def learn_lineups(trained: Chamber, rng: np.random.Generator) -> None:
        count = min(_MAX_LINEUP_CLIPS, 4 * schedule.steps)  # so that a short run stays short
        fit_to_clips(rng, trained, draw_clips(rng, trained, ensembles, rooms, tone, data.stereo, count))

    return Task(draw, losses, sounds, finish=None if isinstance(model, ChamberByRules) else learn_lineups)
