"""What a hint buys: the paired difference between two systems on the same mixes, by the number of players."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import stats

from ..core.files import bundled
from ..core.records import Record, read_record

CONTRASTS_FILE = bundled("weights") / "contrasts.json"


class Difference(Record):
    """In dB of SI-SDR. `margin` is half the width of the mean's 95% confidence interval."""

    players: int
    mixes: int
    mean: float
    margin: float

    @property
    def is_clear(self) -> bool:
        return abs(self.mean) > max(self.margin, 0.05)  # or else it would be shown as 0.0


class Contrast(Record):
    system: str
    baseline: str
    differences: tuple[Difference, ...]
    published: str = ""  # what the paper found for the same pair


class Contrasts(Record):
    format_version: Literal[1] = 1
    method: str
    contrasts: tuple[Contrast, ...]


def paired_difference(players: int, system: Sequence[float], baseline: Sequence[float]) -> Difference:
    """From each system's score on each mix. The interval is Student's, over the mixes."""
    gains = np.subtract(system, baseline)
    margin = stats.t.ppf(0.975, len(gains) - 1) * stats.sem(gains)
    return Difference(players=players, mixes=len(gains), mean=round(gains.mean(), 2), margin=round(margin, 2))


def load() -> Contrasts:
    return read_record(Contrasts, CONTRASTS_FILE)
