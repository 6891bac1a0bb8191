"""A rectangle in a picture."""

from typing import NamedTuple

from PIL import Image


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
        return self._shared_area(other) / (min(self.area, other.area) + 1e-9)

    def iou(self, other: "Box") -> float:
        """Intersection over union."""
        shared = self._shared_area(other)
        return shared / (self.area + other.area - shared + 1e-9)

    def _shared_area(self, other: "Box") -> float:
        return Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:])).area

    def cut(self, picture: Image.Image) -> Image.Image:
        left, top, right, bottom = (int(edge * side) for edge, side in zip(self, 2 * picture.size, strict=True))
        return picture.crop((left, top, max(right, left + 1), max(bottom, top + 1)))
