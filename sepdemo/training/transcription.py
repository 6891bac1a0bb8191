"""Fits the linker, which turns the frames of `chamber` into notes: `python -m sepdemo.training.transcription DATA`.

It learns from generated ensembles as the bundled `chamber` hears them, and serves any model of that architecture.
"""

import argparse
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import save_file
from torch import Tensor
from torch.nn import functional as F
from tqdm import tqdm

from .. import zoo
from ..architectures.base import Separator
from ..audio.clip import Audio
from ..conditioning import Condition
from ..core.errors import SepdemoError
from ..core.files import atomic_path
from ..formats.notes import RESIDUAL
from ..separation.engine import Analysis
from ..separation.transcription import LINKER_FILE, Linker, rows_of
from .synthesis.notated import NotatedPiece, notated_pieces
from .synthesis.recordings import RATE

_SECONDS = 9  # of each piece
_STEPS_A_PIECE, _BATCH, _FRAMES = 10, 16, 192


def draw_example(rng: np.random.Generator, model: Separator, piece: NotatedPiece) -> Tensor:
    """The features and then the two targets of all of a piece's rows, end to end: (features + 2, frames)."""
    labels = tuple(piece.stems)
    if rng.random() < 0.15:  # someone is left in the residual
        labels = tuple(rng.permutation(labels).tolist()[1:])
    analysis = Analysis(model, Audio(np.sum(list(piece.stems.values()), 0), RATE))
    hop, rows = model.grain / RATE, []
    for row in rows_of(analysis.note_frames(Condition(labels)), labels, analysis.tuning):
        onset, sounding = np.zeros((2, len(row.frames)), np.float32)
        for note in piece.notes:
            if (note.instrument if note.instrument in labels else RESIDUAL, note.pitch) == (row.player, row.key):
                since = row.frames - note.start / hop
                onset = np.maximum(onset, np.exp(-0.5 * (since - 0.5) ** 2))
                sounding[(since >= 0) & (row.frames < note.end / hop)] = 1
        rows.append(np.vstack([row.features, onset, sounding]))
    return torch.from_numpy(np.hstack(rows)).float() if rows else torch.zeros(0)


def fit_linker(rng: np.random.Generator, examples: Tensor, steps: int) -> Linker:
    linker = Linker()
    optimiser = torch.optim.AdamW(linker.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=steps, pct_start=0.1)
    for _ in tqdm(range(steps), "Fitting the linker"):
        starts = rng.integers(examples.shape[1] - _FRAMES, size=_BATCH)
        batch = torch.stack([examples[:, start : start + _FRAMES] for start in starts])
        losses = F.binary_cross_entropy_with_logits(linker(batch[:, :-2]), batch[:, -2:], reduction="none")
        optimiser.zero_grad()
        (3 * losses[:, 0] + losses[:, 1]).mean().backward()
        optimiser.step()
        schedule.step()
    return linker


def main(root: Path, out: Path, count: int) -> None:
    rng, model = np.random.default_rng(1), zoo.load("chamber").separator
    torch.manual_seed(1)
    pieces = tqdm(islice(notated_pieces(rng, root, _SECONDS), count), "Generating pieces", count)
    linker = fit_linker(
        rng, torch.cat([draw_example(rng, model, piece) for piece in pieces], 1), _STEPS_A_PIECE * count
    )
    with atomic_path(out) as path:
        save_file(linker.state_dict(), path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that chamber trains on")
    parser.add_argument("-o", "--output", type=Path, default=LINKER_FILE)
    parser.add_argument("--pieces", type=int, default=400)
    options = parser.parse_args()
    try:
        main(options.data, options.output, max(2, options.pieces))
    except SepdemoError as error:
        parser.exit(1, f"sepdemo: {error}\n")
