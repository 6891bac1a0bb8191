"""The options that apply to any model and mode: Wiener filtering and shifts."""

import numbers
from dataclasses import dataclass

from ..core.errors import SepdemoError

MAX_WIENER, MAX_SHIFTS = 2, 10


@dataclass(frozen=True)
class Options:
    wiener: int = 0  # iterations
    shifts: int = 0  # passes to average, each with another delay; 0 and 1 both mean a single one

    def __post_init__(self) -> None:
        for name, value, most in (("wiener", self.wiener, MAX_WIENER), ("shifts", self.shifts, MAX_SHIFTS)):
            if not isinstance(value, numbers.Integral) or not 0 <= value <= most:
                raise SepdemoError(f"{name} is {value!r}. Give a whole number from 0 to {most}.")


DEFAULT_OPTIONS = Options()
