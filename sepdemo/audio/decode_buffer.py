"""Joins what a decoder gives, and stops it as soon as that is too much."""

import itertools
from pathlib import Path

import numpy as np

from ..core.progress import stop_if_cancelled
from .clip import Audio, resample_blocks
from .limits import AudioBudget, check_format, scratch_folder_for
from .scratch import SpooledList, release_pages, zeros

_BLOCK = 2**18  # samples over all channels


class DecodeBuffer:
    """Streams may change rate or channels on the way. The result has the highest of each."""

    def __init__(self, name: str, scratch: Path | None, budget: AudioBudget | None) -> None:
        self.name, self.seconds = name, 0.0
        self._scratch, self._allowance, self._blocks = scratch, budget, SpooledList(scratch)
        self._channels = self._rate = self._pending_size = 0
        self._pending: list[Audio] = []

    def expect(self, channels: int, rate: int, seconds: float) -> Path | None:
        """Refuses a file by its header, before any of it is decoded. Returns the place for that much."""
        check_format(self.name, channels, rate)
        if self._allowance:
            self._allowance.check(self.name, channels, rate, seconds)
        return scratch_folder_for(self.name, round(channels * rate * seconds), self._scratch)

    def add(self, frame: Audio) -> None:
        if self._pending and (self._pending_size >= _BLOCK or _format(frame) != _format(self._pending[0])):
            self._flush()
        self._pending.append(frame)
        self._pending_size += frame.samples.size

    def joined(self) -> Audio:
        self._flush()
        if not self._blocks:
            return Audio(np.zeros((1, 0), np.float32), 8000)
        shape = (self._channels, round(self.seconds * self._rate))
        out, end = zeros(shape, self.expect(self._channels, self._rate, self.seconds)), 0
        for (channels, rate), run in itertools.groupby(self._blocks, _format):
            for block in resample_blocks((each.samples for each in run), rate, self._rate):
                place = out[: channels if channels > 1 else None, end : end + block.shape[1]]
                place[:] = block[:, : place.shape[1]]
                end += block.shape[1]
                release_pages()
        if self._allowance:
            self._allowance.spend(out.size)
        return Audio(out, self._rate)

    def _flush(self) -> None:
        if not self._pending:
            return
        stop_if_cancelled()
        channels, rate = _format(self._pending[0])
        check_format(self.name, channels, rate)
        block = Audio(np.concatenate([frame.samples for frame in self._pending], 1), rate)
        self._channels, self._rate = max(self._channels, channels), max(self._rate, rate)
        self.seconds += block.seconds
        self.expect(self._channels, self._rate, self.seconds)  # a header may lie, or say nothing
        self._blocks.append(block)
        self._pending, self._pending_size = [], 0


def _format(audio: Audio) -> tuple[int, int]:
    return len(audio.samples), audio.rate
