"""Collects a decoder's frames into one array, and stops the decoding as soon as it passes a limit."""

import itertools
from pathlib import Path

import numpy as np

from ..core.progress import stop_if_cancelled
from .clip import Audio, resample_blocks
from .limits import AudioBudget, check_format, scratch_folder_for
from .scratch import SpooledList, release_pages, zeros

_BLOCK = 2**18  # samples over all channels


class DecodeBuffer:
    """The frames so far.

    A stream may change its rate or its channels midway, and the result has the highest of each.
    """

    def __init__(self, name: str, scratch: Path | None, budget: AudioBudget | None) -> None:
        self.name, self.seconds = name, 0.0
        self._scratch = scratch
        self._allowance = budget
        self._blocks = SpooledList(scratch)
        self._channels = self._rate = self._pending_size = 0
        self._pending: list[Audio] = []

    def check_size(self, channels: int, rate: int, seconds: float) -> Path | None:
        """Refuses audio of this size if it is over a limit. Returns the scratch folder for it, or None for memory."""
        check_format(self.name, channels, rate)
        self.check_budget(channels, rate, seconds)
        return scratch_folder_for(self.name, round(channels * rate * seconds), self._scratch)

    def check_budget(self, channels: int, rate: int, seconds: float) -> None:
        if self._allowance:
            self._allowance.check(self.name, channels, rate, seconds)

    def add(self, frame: Audio) -> None:
        if self._pending and (self._pending_size >= _BLOCK or _format(frame) != _format(self._pending[0])):
            self._flush()
        self._pending.append(frame)
        self._pending_size += frame.samples.size

    def finish(self) -> Audio:
        """Joins all frames into (channels, samples) at one rate."""
        self._flush()
        if not self._blocks:
            return Audio(np.zeros((1, 0), np.float32), 8000)
        shape = (self._channels, round(self.seconds * self._rate))
        out = zeros(shape, self.check_size(self._channels, self._rate, self.seconds))
        end = 0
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
        self._channels = max(self._channels, channels)
        self._rate = max(self._rate, rate)
        self.seconds += block.seconds
        self.check_size(self._channels, self._rate, self.seconds)  # a header may lie, or say nothing
        self._blocks.append(block)
        self._pending, self._pending_size = [], 0


def _format(audio: Audio) -> tuple[int, int]:
    return len(audio.samples), audio.rate
