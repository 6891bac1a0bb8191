"""Each visitor's last result stays in memory, so that a correction need not run a model's trunk again."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...core.errors import SepdemoError
from ...evaluation.pieces import StemFile
from ...separation.corrections import Correction
from ...separation.engine import MAX_SAMPLES_KEPT
from ..jobs import Job
from ..player.offers import Offers
from ..player.stems_view import StemsView
from ..shared.lru_cache import LruCache

_MAX_MINUTES = 40  # of stereo, over all visitors' mixes, stems and true stems: about a gigabyte


class KeptResult(NamedTuple):
    job: Job
    offers: Offers
    recording: Path
    true_stems: Sequence[StemFile] = ()
    view: StemsView | None = None


class KeptResults:
    def __init__(self) -> None:
        self._results = LruCache[KeptResult](_MAX_MINUTES)

    def put(self, visitor: str | None, result: KeptResult | None) -> None:
        self._results.drop(visitor)
        if result:
            job = result.job
            # Besides the parts, there are the mix, what a first model left of it, and the features.
            arrays = 3 + len(job.parts) + (len(job.truth.sources()) if job.truth else 0)
            self._results.put(visitor, result, max(1, arrays * job.mix.samples.size / MAX_SAMPLES_KEPT))

    def hand_over(self, earlier: str, visitor: str | None) -> None:
        if result := self._results.get(earlier):
            self._results.drop(earlier)
            self.put(visitor, result)

    def get(self, visitor: str | None) -> KeptResult:
        if (result := self._results.get(visitor)) is None:
            raise SepdemoError("This recording has left the server's memory. Press Separate again.")
        return result

    def find(self, visitor: str | None, click: object) -> tuple[KeptResult, Correction]:
        """The visitor's result, and the correction that a click from `offers.js` asks for."""
        result = self.get(visitor)
        if (correction := result.offers.find(click.get("key") if isinstance(click, dict) else None)) is None:
            raise SepdemoError("That correction was for an earlier result. Choose it again, or press Separate.")
        return result, correction
