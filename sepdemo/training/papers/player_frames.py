"""The frames that a visual model gets with each stem in training: from its own video, or moving crops of a photo."""

from pathlib import Path

import numpy as np
import torch
from PIL import Image
from safetensors.torch import load_file, save_file
from torch import Tensor
from tqdm import tqdm

from ...architectures.papers.visual_encoder import VisualEncoder
from ...core.errors import SepdemoError
from ...core.instruments import CHAMBER
from ...vision import video
from ...vision.instrument_photos import InstrumentPhotos
from ...vision.players import Box
from ...vision.scene import read_view
from ..cache import cached_file, fingerprint
from .stems import Stem

_MOVE = 5  # frames of a moving crop
_STILL = 0.25  # how often it does not move, as a user's photo does not


class PlayerFrames:
    def __init__(self, encoder: VisualEncoder, root: Path, photos: int) -> None:
        self._encoder = encoder
        self._root = root / "photos" / "train"
        self._count = photos
        self._pictures = InstrumentPhotos(self._root) if self._root.is_dir() else None
        self._features: dict[str, Tensor] = {}  # by instrument: (photos, _MOVE, features)
        if self._pictures and encoder.resnet is None:
            files = self._pictures.files
            self._features = {
                name: self._cached_features(name, files[name][:photos]) for name in CHAMBER if name in files
            }

    def frames_of(self, rng: np.random.Generator, name: str, stem: Stem) -> Tensor:
        """(frames, ...), as `VisualEncoder` takes each player."""
        count = self._encoder.frames
        if stem.video:
            file, start, end = stem.video
            frames = video.read_frames(file, np.linspace(start, end, count, endpoint=False).tolist())
            return self._encoder.prepare((frames + frames[-1:] * count)[:count])
        if self._pictures is None:
            raise SepdemoError(f"There is nothing to see of {name}. Use videos, or add photos to {str(self._root)!r}.")
        pictured = self._pictures.pictured_instrument(name)
        files = self._pictures.files[pictured][: self._count]
        number = int(rng.integers(len(files)))
        order = np.linspace(0, _MOVE - 1, count).astype(int)
        order = np.full(count, rng.integers(_MOVE)) if count == 1 or rng.random() < _STILL else order
        if self._encoder.resnet is not None:
            crops = _moving_crops(rng, read_view(files[number]).shown)
            return self._encoder.prepare([crops[frame] for frame in order])
        return self._features[pictured][number, order.tolist()]

    def _cached_features(self, name: str, files: list[Path]) -> Tensor:
        def write(path: Path) -> None:
            rng = np.random.default_rng(0)
            moves = (_moving_crops(rng, read_view(file).shown) for file in tqdm(files, f"Looking at {name}"))
            save_file({"features": torch.stack([self._encoder.prepare(move) for move in moves])}, path)

        return load_file(cached_file("photos", fingerprint(files), write))["features"]


def _moving_crops(rng: np.random.Generator, picture: Image.Image) -> list[Image.Image]:
    """A camera that pans and zooms from the whole picture to a part of it, or back."""
    close = np.r_[rng.uniform(0, 0.25, 2), rng.uniform(0.75, 1, 2)]
    boxes = np.linspace(Box(), close, _MOVE)[:: rng.choice([1, -1])]
    return [Box(*box).cut(picture) for box in boxes]
