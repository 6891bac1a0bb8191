"""Finds the players in a picture, and classifies the instrument of each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from ..core.progress import Report
from .classifier import classify, ranked
from .networks import DetectedObjects, detect_objects

MAX_PLAYERS = 16

_MIN_CLEAR = 0.3  # the least probability of any instrument at all, for a picture to count as clear
_REACH = 0.25  # of a person's width: how far an instrument sticks out on each side


class Box(NamedTuple):
    """A rectangle, in fractions of the picture's width and height. The default is the whole picture."""

    left: float = 0
    top: float = 0
    right: float = 1
    bottom: float = 1

    @property
    def area(self) -> float:
        return max(0, self.right - self.left) * max(0, self.bottom - self.top)

    def grown(self, across: float, down: float) -> "Box":
        x = across * (self.right - self.left)
        y = down * (self.bottom - self.top)
        return Box(max(0, self.left - x), max(0, self.top - y), min(1, self.right + x), min(1, self.bottom + y))

    def overlap(self, other: "Box") -> float:
        """The part of the smaller box that is in both."""
        both = Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))
        return both.area / (min(self.area, other.area) + 1e-9)

    def cut(self, picture: Image.Image) -> Image.Image:
        left, top, right, bottom = (int(edge * side) for edge, side in zip(self, 2 * picture.size, strict=True))
        return picture.crop((left, top, max(right, left + 1), max(bottom, top + 1)))


class Detection(NamedTuple):
    box: Box
    probabilities: dict[str, float]  # of each instrument, the likeliest first

    @property
    def likeliest(self) -> str:
        return next(iter(self.probabilities))


def is_clear(probabilities: Mapping[str, float]) -> bool:
    return sum(probabilities.values()) >= _MIN_CLEAR


def classify_box(box: Box, frames: Sequence[Image.Image], report: Report | None = None) -> Detection:
    """Classifies what is inside a box, averaged over the frames.

    A frame counts by how clearly it shows an instrument, so that a title or a cut to the audience does no harm.
    """
    classified = classify([box.cut(frame) for frame in frames], report)
    weights = [sum(probabilities.values()) + 1e-6 for probabilities in classified]
    pooled = {
        name: float(np.average([probabilities[name] for probabilities in classified], weights=weights))
        for name in classified[0]
    }
    return Detection(box, ranked(pooled))


def find_players(shown: Image.Image, frames: Sequence[Image.Image], report: Report | None = None) -> list[Detection]:
    """Finds the players in the picture `shown`, from left to right, and classifies each over all `frames`.

    They are the people in it. Failing that, they are instruments that stand apart, or else the whole picture is one.
    """
    objects = detect_objects(shown, report)
    whole = classify_box(Box(), frames, report)
    people = [classify_box(box.grown(_REACH, 0.05), frames, report) for box in _person_boxes(objects)]
    if any(is_clear(person.probabilities) for person in people):
        clearest = max(whole, *people, key=lambda each: sum(each.probabilities.values()))
        found = people if len(people) > 1 else [clearest]
    else:
        apart = _distinct_instruments(_object_boxes(objects), shown, report) or _distinct_instruments(
            _columns(shown), shown, report
        )
        found = [classify_box(box, frames, report) for box in apart] or [whole]
    return sorted(found, key=lambda each: each.box)


def _person_boxes(objects: DetectedObjects) -> list[Box]:
    """The boxes of people, without those so much smaller than the largest that they are likely to be the audience."""
    boxes = sorted(map(Box._make, objects.corners[objects.person > 0.85].tolist()), key=lambda box: -box.area)
    return [box for box in boxes[:MAX_PLAYERS] if box.area > 0.15 * boxes[0].area]


def _object_boxes(objects: DetectedObjects) -> list[Box]:
    """Boxes that may hold instruments. DETR has no such class, but gives them low scores as vases and handbags."""
    boxes: list[Box] = []
    for index in objects.anything.argsort(descending=True)[:20]:
        box = Box._make(objects.corners[index].tolist())
        if objects.anything[index] > 0.03 and 0.01 < box.area < 0.6 and all(box.overlap(b) < 0.3 for b in boxes):
            boxes.append(box)
    return [box.grown(0.15, 0.08) for box in boxes[:6]]


def _columns(picture: Image.Image) -> list[Box]:
    """Cuts a wide picture into roughly square boxes."""
    count = min(6, round(picture.width / picture.height))
    return [Box(left=number / count, right=(number + 1) / count) for number in range(count)]


def _distinct_instruments(boxes: Sequence[Box], picture: Image.Image, report: Report | None) -> list[Box]:
    """For each instrument, the first box that clearly shows it. Empty unless there are several instruments."""
    classified = [classify_box(box, [picture], report) for box in boxes] if len(boxes) > 1 else []
    by_name = {each.likeliest: each.box for each in reversed(classified) if each.probabilities[each.likeliest] > 0.6}
    return list(by_name.values()) if len(by_name) > 1 else []
