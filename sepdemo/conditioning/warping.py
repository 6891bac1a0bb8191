"""Dynamic time warping between two piano rolls, with jumps, and with memory that is linear in their lengths."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.progress import stop_if_cancelled

OUTSIDE = -1  # in a path: the score has nothing for this frame

# Costs, in frames that do not match at all.
STEADY, FREE = (0.08, 0.0, 0.08, 0.24), (0.02, 0.0, 0.02, 0.04)  # of moving on by 0 to 3 frames of the score
_JUMP, _MARKED_JUMP = 10.0, 2.0  # to anywhere, and from one landmark to another
_LAG = 1024  # frames that must follow before a part of the path is settled
_BLOCK = 64
_JUMPED, _MARKED, _ENTERED = 4, 5, 6  # ways to reach a frame of the score, after the four steps


class Chords(NamedTuple):
    """A score's piano roll, with each different frame stored once."""

    kinds: np.ndarray  # (kinds, pitches), 0 or 1
    order: np.ndarray  # (frames,): the kind of each
    landmarks: np.ndarray  # the frames at which it may well jump

    @classmethod
    def of(cls, roll: np.ndarray, landmarks: np.ndarray) -> "Chords":
        """From a boolean roll (frames, pitches)."""
        packed = np.packbits(roll, 1)
        _, first, order = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True, return_inverse=True)
        return cls(roll[first].astype(np.float32), order.ravel(), np.unique(landmarks.clip(0, len(roll) - 1)))


def frame_weights(heard: np.ndarray) -> np.ndarray:
    """How much each frame of (..., frames, pitches) counts. Silence says little, as players cut notes short."""
    return 0.25 + 0.75 * np.square(heard).sum(-1).clip(max=1)


def least_costs(heard: np.ndarray, chords: Chords, steps: tuple[float, ...]) -> np.ndarray:
    """For each of several rolls (rolls, frames, pitches), the mean cost of its best path, from 0 to about 1."""
    totals = np.zeros((len(heard), len(chords.order)), np.float32)
    for costs in _costs(heard, chords):
        reached = np.minimum(totals + steps[0], totals.min(1, keepdims=True) + _JUMP)
        for step in range(1, len(steps)):
            np.minimum(reached[:, step:], totals[:, :-step] + steps[step], out=reached[:, step:])
        if len(marks := chords.landmarks):
            reached[:, marks] = np.minimum(reached[:, marks], totals[:, marks].min(1, keepdims=True) + _MARKED_JUMP)
        totals = reached + costs
    return totals.min(1) / frame_weights(heard).sum(-1)


class _Choices(NamedTuple):
    """How each frame of the score was best reached, at one frame of the recording."""

    ways: np.ndarray  # (frames,)
    best: int  # where a jump came from
    best_landmark: int
    left: bool  # whether OUTSIDE was reached from `best`, and not from itself


def best_path(heard: np.ndarray, chords: Chords, outside_cost: float) -> np.ndarray:
    """The score's frame, or OUTSIDE, for each frame of a roll (frames, pitches). It may start and end anywhere."""
    totals, outside, marks = np.zeros(len(chords.order), np.float32), 0.0, chords.landmarks
    pending, path = deque[_Choices](), list[int]()
    for costs, weight in zip(_costs(heard, chords), frame_weights(heard).tolist(), strict=True):
        best = int(totals.argmin())
        outside -= float(totals[best])
        totals -= totals[best]
        reached, ways = totals + STEADY[0], np.zeros(len(totals), np.uint8)
        for step in range(1, len(STEADY)):
            _relax(reached[step:], ways[step:], totals[:-step] + STEADY[step], step)
        entering = outside + _JUMP / 2
        _relax(reached, ways, min(_JUMP, entering), _JUMPED if entering > _JUMP else _ENTERED)
        landmark = int(marks[totals[marks].argmin()]) if len(marks) else best
        better = marks[totals[landmark] + _MARKED_JUMP < reached[marks]]
        reached[better], ways[better] = totals[landmark] + _MARKED_JUMP, _MARKED
        pending.append(_Choices(ways, best, landmark, outside > _JUMP / 2))
        totals, outside = reached + costs, min(outside, _JUMP / 2) + outside_cost * weight
        if len(pending) == 2 * _LAG:
            path += _trace_back(pending, totals, outside)[:_LAG]
            for _ in range(_LAG):
                pending.popleft()
    return np.array(path + _trace_back(pending, totals, outside))


def _relax(reached: np.ndarray, ways: np.ndarray, offer: np.ndarray | float, way: int) -> None:
    np.copyto(ways, way, where=offer < reached)
    np.minimum(reached, offer, out=reached)


def _trace_back(pending: deque[_Choices], totals: np.ndarray, outside: float) -> list[int]:
    frame, path = OUTSIDE if outside < totals.min() else int(totals.argmin()), []
    for choices in reversed(pending):
        path.append(frame)
        if frame == OUTSIDE:
            frame = choices.best if choices.left else OUTSIDE
        else:
            way = int(choices.ways[frame])
            frame = {_JUMPED: choices.best, _MARKED: choices.best_landmark, _ENTERED: OUTSIDE}.get(way, frame - way)
    return path[::-1]


def _costs(heard: np.ndarray, chords: Chords) -> Iterator[np.ndarray]:
    """For each frame of (..., frames, pitches), its Dice distance (..., frames of the score) to every one."""
    for first in range(0, heard.shape[-2], _BLOCK):
        stop_if_cancelled()
        block = heard[..., first : first + _BLOCK, :]
        sizes = np.square(block).sum(-1, keepdims=True) + chords.kinds.sum(-1)
        distances = frame_weights(block)[..., None] * (sizes - 2 * block @ chords.kinds.T) / (sizes + 0.2)
        yield from (frame.take(chords.order, -1) for frame in np.moveaxis(distances, -2, 0))
