"""For each architecture, what one training step draws and scores."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ..architectures.chamber import Chamber
from ..architectures.note_network import LATENT
from .chamber_batches import STEMS, clip_length, draw_batch
from .chamber_loss import chamber_losses, mask_losses
from .corpus import load_notes, load_phrases, load_stems
from .effects import LEAD_IN, Studio, Tone
from .ensembles import Ensembles
from .recipe import Recipe
from .scores import load_scores
from .soundfonts import load_soundfont

Task = Callable[[np.random.Generator], dict[str, Tensor]]  # draws a step's batch, and returns its named losses


def _chamber(model: Chamber, recipe: Recipe, root: Path) -> Task:
    data, schedule, length = recipe.data, recipe.schedule, clip_length(model.frames)
    soundfonts = [note for font in data.soundfonts for note in load_soundfont(Path(font).expanduser())]
    solos = load_phrases(root) + load_stems(root)
    ensembles = Ensembles(load_notes(root), soundfonts, solos, load_scores(data.scores), data.kinds, LEAD_IN + length)
    studio = Studio(np.random.default_rng(recipe.seed), length)
    score_masks = torch.compile(mask_losses, dynamic=False) if schedule.fast else mask_losses
    if schedule.fast:  # block by block, which compiles in a fraction of the time that the whole network takes
        for block in (*model.network.note_blocks, *model.network.label_blocks):
            block.compile(dynamic=False)

    def losses(rng: np.random.Generator) -> dict[str, Tensor]:
        batch = draw_batch(rng, ensembles, studio, schedule.batch, Tone(data.colour, data.tilt))
        noise = torch.from_numpy(rng.random((schedule.batch, STEMS, LATENT + 2), np.float32))
        levels = model.network.reader(batch.mix)
        with torch.autocast("cpu", torch.bfloat16, enabled=schedule.fast):
            return chamber_losses(model.network, batch, levels, noise, score_masks)

    return losses


TASKS: dict[str, Callable[..., Task]] = {"chamber": _chamber}
