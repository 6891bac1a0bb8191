"""How much audio may be decoded: what the machine can hold, and what a host allows visitors."""

import math
import os
import shutil
import sys
from pathlib import Path

from ..core.errors import SepdemoError
from ..core.settings import settings
from .scratch import MAX_SAMPLES_IN_MEMORY

RATES = range(4000, 768001)
MAX_CHANNELS = 32

_STEREO_MINUTE = 2 * 48000 * 60  # samples
_COPIES_IN_MEMORY, _COPIES_ON_DISK = 3, 12  # the least that a separation needs, and what a usual one does


def check_format(name: str, channels: int, rate: int) -> None:
    if rate not in RATES:
        raise SepdemoError(f"{name} has the sample rate {rate!r}. Use a whole number from {RATES[0]} to {RATES[-1]}.")
    _check_channels(name, channels, MAX_CHANNELS)


def _check_channels(name: str, channels: int, limit: int) -> None:
    if channels > limit:
        raise SepdemoError(f"{name} has {channels} channels. Mix it down to {limit} or fewer.")


def scratch_folder_for(name: str, samples: int, scratch: Path | None) -> Path | None:
    """The `scratch` folder if the audio is long and fits there, or else None for memory."""
    if samples <= MAX_SAMPLES_IN_MEMORY:
        return None
    if scratch and _COPIES_ON_DISK * 4 * samples < shutil.disk_usage(scratch).free:
        return scratch
    if _COPIES_IN_MEMORY * 4 * samples > _available_memory():
        raise too_large_error(name)
    return None


def too_large_error(name: str) -> SepdemoError:
    return SepdemoError(f"{name} is too long for this machine's memory and disk. Cut it into shorter parts.")


def _available_memory() -> float:
    """The bytes that this process may use: the machine's memory, or a lower resource limit."""
    if sys.platform == "win32":
        return math.inf
    import resource

    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *(cap for cap in caps if cap > 0)])


class AudioBudget:
    """A host's limits on how much audio a visitor may send.

    One budget covers a recording, or a `group` of files that go with it, such as its true stems. A group gets twice as
    much.
    """

    def __init__(self, group: str = "") -> None:
        self._settings = settings()
        self._group = group
        self._minutes = self._settings.max_minutes * (2 if group else 1)
        self._left = self._minutes * _STEREO_MINUTE

    def check(self, name: str, channels: int, rate: int, seconds: float) -> None:
        _check_channels(name, channels, self._settings.max_channels)
        if seconds > 60 * self._settings.max_minutes + 1:
            limit = f"{self._settings.max_minutes:g} minutes"
            raise SepdemoError(f"{name} is longer than this server's limit of {limit}. Cut it into shorter parts.")
        self.check_samples(name, channels * rate * (seconds - 1))

    def check_samples(self, name: str, samples: float) -> None:
        if samples > self._left:
            subject = f"With {name}, the {self._group} hold" if self._group else f"{name} holds"
            raise SepdemoError(
                f"{subject} more than this server's limit, which is {self._minutes:g} minutes of stereo at 48 kHz. "
                "Use less time, fewer channels or a lower sample rate."
            )

    def spend(self, samples: int) -> None:
        self._left -= samples
