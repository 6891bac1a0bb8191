"""The training task of NMF, which fits its templates to the harmonics of solo recordings."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from ...architectures.papers.nmf import LOWEST, NMF, NOTES
from ...core.errors import SepdemoError
from ...core.instruments import CHAMBER
from ..recipe import Recipe
from ..sampling import pick
from ..synthesis import corpus
from ..synthesis.recordings import RATE, STEP, Recording
from ..task import Task
from .public_datasets import find_pieces

_WINDOW = 2048


class Frames(NamedTuple):
    source: Tensor  # (batch,)
    note: Tensor  # (batch,)
    harmonics: Tensor  # (batch, harmonics): each one's share of the magnitude


def nmf_task(model: NMF, recipe: Recipe, root: Path) -> Task:
    pitched = defaultdict(list)
    for recording in _recordings(recipe, root):
        steps = np.flatnonzero((recording.pitch >= LOWEST) & (recording.pitch < LOWEST + NOTES - 1))
        if recording.instrument in CHAMBER and len(steps):
            pitched[CHAMBER.index(recording.instrument)].append((recording, steps))
    if not pitched:
        raise SepdemoError("The data folder has no solo notes to learn templates from. Check the path and the layout.")
    pools = {
        source: np.repeat(range(len(each)), [round(len(s) ** 0.7) for _, s in each]) for source, each in pitched.items()
    }

    def draw(rng: np.random.Generator, stage: int) -> tuple[Frames]:
        sources = rng.choice(list(pitched), recipe.schedule.batch)
        solos = [pitched[source][rng.choice(pools[source])] for source in sources]
        notes, shares = zip(*(_measure(solo, pick(rng, steps), model.harmonics) for solo, steps in solos), strict=True)
        return (Frames(torch.from_numpy(sources), torch.tensor(notes), torch.from_numpy(np.stack(shares))),)

    def losses(frames: Frames) -> dict[str, Tensor]:
        return {
            "timbre": F.cross_entropy(model.timbres()[frames.source, frames.note], frames.harmonics),
            "usage": F.cross_entropy(model.usage[frames.source], frames.note),
            "detail": model.detail.square().mean(),
        }

    return Task(draw, losses)


def _recordings(recipe: Recipe, root: Path) -> list[Recording]:
    if recipe.data.layout == "corpus":
        return corpus.load_notes(root) + corpus.load_phrases(root) + corpus.load_stems(root)
    players = (player for piece in find_pieces(root, recipe.data) for player in piece)
    return corpus.load_tracked("solos", [(file, name, file.parent.name, None) for name, file in players])


def _measure(recording: Recording, step: int, count: int) -> tuple[int, np.ndarray]:
    """The note that sounds at a step of the pitch track, and its harmonics' shares (count,)."""
    samples = recording.samples[max(0, step * STEP - _WINDOW // 2) : step * STEP + _WINDOW // 2]
    power = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), _WINDOW)) ** 2
    pitch = float(recording.pitch[step])
    numbers = np.rint(np.fft.rfftfreq(_WINDOW, 1 / RATE) / (440 * 2 ** ((pitch - 69) / 12))).astype(int)
    magnitudes = np.sqrt(np.bincount(numbers, power, count + 1)[1 : count + 1]) + 1e-9
    return round(pitch) - LOWEST, (magnitudes / magnitudes.sum()).astype(np.float32)
