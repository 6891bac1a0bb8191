"""One box for each person, from a detector that may give someone several."""

from typing import NamedTuple

from .box import Box
from .networks import DetectedObjects

_MIN_CONFIDENCE = 0.85
_SURE = 0.97  # DETR scores a second box on someone lower than this, and a real neighbour mostly higher
_MIN_SIZE = 0.15  # of the largest person's area; anyone smaller is likely to be in the audience


class Person(NamedTuple):
    box: Box
    confidence: float

    @property
    def is_sure(self) -> bool:
        return self.confidence >= _SURE

    @property
    def is_cut_off(self) -> bool:
        """Whether they run out of the top of the picture, as the hands and arms in a close-up do."""
        return self.box.top < 0.01


def find_people(objects: DetectedObjects) -> list[Person]:
    """The people, each once and the largest first, without the distant audience."""
    found = map(Person, map(Box._make, objects.corners.tolist()), objects.person.tolist())
    people: list[Person] = []
    for person in sorted(found, key=lambda each: -each.confidence):
        if person.confidence > _MIN_CONFIDENCE and not any(_repeats(person, surer) for surer in people):
            people.append(person)
    people.sort(key=lambda each: -each.box.area)
    return [each for each in people if each.box.area > _MIN_SIZE * people[0].box.area]


def _repeats(person: Person, surer: Person) -> bool:
    """Whether a box is of the same person as a surer one.

    Non-maximum suppression would not do: an arm has a low IoU with its owner, and so has someone seated in front.
    """
    if surer.box.area <= _MIN_SIZE * person.box.area:  # a face in the background must not remove a player
        return False
    iou, overlap = person.box.iou(surer.box), person.box.overlap(surer.box)
    if not person.is_sure:
        return iou > 0.6 or overlap > (0.3 if person.is_cut_off and surer.is_cut_off else 0.8)
    same_head = abs(person.box.top - surer.box.top) < 0.1 * (surer.box.bottom - surer.box.top)
    return iou > 0.75 or (same_head and overlap > 0.9 and iou > 0.45)
