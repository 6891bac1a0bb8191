"""Reads the development sets of a data folder, and averages scores on them."""

from pathlib import Path

import numpy as np

from sepdemo.audio.decode import audio_files
from sepdemo.evaluation.metrics import si_sdr
from sepdemo.evaluation.pieces import Piece, read_piece


def read_pieces(root: Path, pattern: str) -> list[Piece]:
    return [read_piece(audio_files(folder)) for folder in sorted(root.glob(pattern))]


def mean_score(pairs: list[tuple[np.ndarray, np.ndarray]]) -> str:
    """Of (truth, estimate)."""
    return f"{np.mean([score for pair in pairs if (score := si_sdr(*pair)) is not None]):.1f} dB"
