"""Puts decoded frames where their time stamps say, with silence where sound is missing, and warns of that."""

import statistics
from collections import deque

import numpy as np

from ..core.errors import SepdemoError
from .clip import Audio
from .decode_buffer import DecodeBuffer

# Time stamps wobble, so a gap counts only if this many frames after it agree, and as many before it.
_WITNESSES = 12
_SHORTEST_GAP = 0.004  # seconds
_DRIFT = 0.1  # seconds by which sound may leave its picture before it is put back
RESTART = 0.5  # seconds; a larger step back starts the clock anew, as in joined broadcasts
_LONGEST_GAP = 1800  # seconds; a larger step forward is a clock that was set
_LEAD_IN = 0.1  # seconds; muxers put the silence of a late start after the frames that prime the decoder
_SHORT_END = 0.1  # seconds by which a header may overstate
_SILENCE_BLOCK = 2**16  # samples


class Timeline:
    """Feeds a `DecodeBuffer` with the frames of a file's parts. Each part goes between `begin` and `end`."""

    def __init__(self, buffer: DecodeBuffer) -> None:
        self.buffer = buffer
        self.inserted: list[tuple[float, float]] = []  # the start and the length of each silence, in seconds
        self.seconds = 0.0
        self._gaps: list[tuple[float, float]] = []  # those silences that are not a late start
        self._problems: dict[str, str] = {}  # the first of each kind
        self._ahead: deque[tuple[Audio, float]] = deque()  # each frame with its stamp less the sound before it
        self._behind: deque[float] = deque(maxlen=_WITNESSES)
        self.begin()

    def begin(self, origin: float | None = None, late_start: bool = False, pictured: bool = False) -> None:
        """Starts a part, whose time stamp at its beginning is `origin`. By default that is its first frame's.

        With `late_start`, silence before the first frame is no sign of damage. If it is `pictured`, it has a video.
        """
        self._origin, self._late_start, self._pictured = origin, late_start, pictured
        self._part_start, self._placed = self.seconds, 0.0
        self._decoded = self._offset = 0.0  # the sound so far, and the last stamp less the sound before it
        self._shift = 0.0  # how much of that offset has been dealt with
        self._closed = 0.0  # the part of the shift that is not in the output
        self._behind.clear()

    def add(self, frame: Audio, time: float | None = None) -> None:
        """A frame without a `time` follows the one before it."""
        if time is not None:
            self._origin = time - self._decoded if self._origin is None else self._origin
            self._offset = time - self._origin - self._decoded
        self._decoded += frame.seconds
        self._ahead.append((frame, self._offset))
        if len(self._ahead) > _WITNESSES:
            self._place_next()

    def append(self, sound: Audio) -> None:
        """Adds sound from a format that has no time stamps, outside of any part."""
        self.buffer.add(sound)
        self.seconds += sound.seconds

    def end(self, declared: float = 0) -> None:
        """Ends a part that claims to last `declared` seconds from its origin."""
        while self._ahead:
            self._place_next()
        if declared - self._closed - (self.seconds - self._part_start) > _SHORT_END:
            self.cut_off(declared - self._closed + self._part_start)

    def cut_off(self, expected: float | None = None) -> None:
        of = f" of the {expected:.1f} s that it states" if expected else ""
        self._problems.setdefault(
            "cut",
            f"seems to be truncated: its sound breaks off after {self.seconds:.1f} s{of}. All that is there was used. "
            "If you expected more, copy or export it again.",
        )

    def skip_part(self) -> None:
        text = f"was joined from several files, and the one at {self.seconds:.1f} s cannot be read. It was left out."
        self._problems.setdefault("part", text)

    def warnings(self) -> list[str]:
        problems = list(self._problems.values())
        if self._gaps:
            start, lost = self._gaps[0][0], sum(length for _, length in self._gaps)
            where = f"in {len(self._gaps)} places, the first at" if self._gaps[1:] else "at"
            problems.insert(
                0,
                f"is damaged or has a gap: {lost:.2f} s of sound is missing {where} {start:.2f} s. "
                "Silence stands in for it, so that the rest stays at its time.",
            )
        return [f"{self.buffer.name} {problem}" for problem in problems]

    def _place_next(self) -> None:
        frame, offset = self._ahead[0]
        if not self._behind or abs(offset - self._behind[-1]) > _SHORTEST_GAP or abs(offset - self._shift) > _DRIFT:
            frame = self._follow_stamp(frame)
        self._ahead.popleft()
        self._behind.append(offset)
        self._placed += frame.seconds
        if frame.samples.size:
            self.append(frame)

    def _follow_stamp(self, frame: Audio) -> Audio:
        """Fills a gap before the next frame, or returns that frame less any sound that overlaps the last."""
        offsets = [offset for _, offset in self._ahead]
        before = self._behind or [0.0]
        least, most = min(offsets), max(offsets)
        if least - max(before) > max(_SHORTEST_GAP, frame.seconds / 2 if self._behind else 0):
            step = least - statistics.median(before)
            self._fill(min(step, least - self._shift), frame)  # an earlier overlap may have used up part of the gap
            self._behind.extend([least] * _WITNESSES)
        elif most - self._shift < -RESTART and most - min(before) < -RESTART:
            self._closed += offsets[0] - self._shift
            self._shift = offsets[0]
        elif self._pictured and least - self._shift > _DRIFT:
            self._fill(least - self._shift, frame)
        elif self._pictured and most - self._shift < -_DRIFT and self._behind:
            self._shift -= frame.seconds
            self._problems.setdefault(
                "overlap",
                f"has more sound than its time stamps allow for, from {self.seconds:.1f} s. "
                "Some was left out, so that the rest stays in step with the picture.",
            )
            return Audio(frame.samples[:, :0], frame.rate)
        return frame

    def _fill(self, seconds: float, like: Audio) -> None:
        channels, length = len(like.samples), round(seconds * like.rate)
        if length <= 0:
            return
        self._shift += length / like.rate
        jump = f"time stamps jump by {seconds / 60:.1f} minutes at {self.seconds:.1f} s"
        try:
            self.buffer.check_budget(channels, like.rate, self.seconds + seconds)
        except SepdemoError as error:
            raise SepdemoError(f"{error} Its {jump}." if seconds > 60 else str(error)) from None
        if seconds > _LONGEST_GAP:
            self._closed += seconds
            self._problems.setdefault("jump", f"has a gap that was closed up, since its {jump}.")
            return
        self.buffer.check_size(channels, like.rate, self.seconds + seconds)
        self.inserted.append((self.seconds, length / like.rate))
        if not (self._late_start and self._placed < _LEAD_IN):
            self._gaps.append(self.inserted[-1])
        for start in range(0, length, _SILENCE_BLOCK):
            self.append(Audio(np.zeros((channels, min(_SILENCE_BLOCK, length - start)), np.float32), like.rate))
