"""Which frames of a video are of one shot, and which few are worth a pass of the detector."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

MAX_KEY_FRAMES = 6

_SAME_SHOT = 0.25  # the greatest distance between two frames of one shot
_BLANK = 1.0  # a thumbnail with a lower standard deviation, of 255, shows nothing
_SECOND_LOOKS = 2  # key frames beyond one for each shot, which expose the detector's slips


class KeyFrame(NamedTuple):
    """A frame to run the detector on. All frames are given by their numbers."""

    number: int
    shot: tuple[int, ...]  # the frames that are framed as it is, even after a cut away and back
    nearest: tuple[int, ...]  # those of them that no other key frame is more like, which take its boxes


def key_frames(frames: Sequence[Image.Image]) -> list[KeyFrame]:
    """The frames that best stand for all but the blank ones, in order of time."""
    thumbnails = np.array([frame.resize((16, 16), Image.Resampling.BOX) for frame in frames], float)
    layouts = (thumbnails - thumbnails.mean((1, 2), keepdims=True)).reshape(len(frames), -1)
    numbers = np.flatnonzero(layouts.std(1) > _BLANK)
    if not len(numbers):
        return []
    # A correlation ignores fades, and tells shots apart even if most of each is a dark stage or a white wall.
    distances = 1 - np.atleast_2d(np.corrcoef(layouts[numbers]))
    same_shot = distances < _SAME_SHOT
    # Time breaks ties, so that the key frames of a still camera, or of one that never rests, are spread out.
    costs = np.where(same_shot, distances, 1) + 0.2 * abs(numbers[:, None] - numbers) / len(frames)
    chosen = _medoids(costs, same_shot)
    nearest = costs[chosen].argmin(0)
    return [
        KeyFrame(
            int(numbers[key]),
            tuple(numbers[same_shot[key]].tolist()),
            tuple(numbers[same_shot[key] & (nearest == index)].tolist()),
        )
        for index, key in enumerate(chosen)
    ]


def _medoids(costs: np.ndarray, same_shot: np.ndarray) -> list[int]:
    """Greedily picks the frames that bring all others closest. Both arguments are (frames, frames)."""
    chosen: list[int] = []
    remaining, second_looks = np.full(len(costs), np.inf), 0
    while len(chosen) < min(MAX_KEY_FRAMES, len(costs)) and second_looks < _SECOND_LOOKS:
        best = int(np.minimum(costs, remaining).sum(1).argmin())
        second_looks += bool(same_shot[best, chosen].any())
        chosen.append(best)
        remaining = np.minimum(remaining, costs[best])
    return sorted(chosen)
