"""The player for one separation, as the Separate and Annotate pages show it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...audio.encode import write_audio
from ...evaluation.metrics import level
from ..jobs import MIX, Job
from ..shared.served_files import ServedFiles
from ..shared.views import render
from .mixer import Tracks
from .offers import Offers


class StemsView:
    """A row for the mix and for each part. It follows a query's slider with `sketch`, and catches up with `finish`."""

    def __init__(self, job: Job, served: ServedFiles, offers: Offers | None = None) -> None:
        """With `offers`, the rows and the doubts carry the corrections that a click can make."""
        headroom = 1.3 if job.mode == "query" else 1  # other positions of a slider may peak higher
        self._shelf = served
        self._tracks = Tracks(job.mix, served, job.parts.values(), headroom)
        folder = served.new_folder(MIX)
        readouts = {"level": level(job.mix.samples), "share": None, "presence": None}
        self._rows: dict[str, dict[str, Any]] = {MIX: self._tracks.add(job.mix.samples, folder / MIX) | readouts}
        self._mix_file = write_audio(folder / f"{MIX}.wav", *job.mix, tags=job.mix.tags)
        self.files: dict[str, Path] = {}  # of the parts, as last finished
        self._drawn: dict[str, Job] = {}
        self._offers = offers
        self._doubts = [(text, offers.register(corrections) if offers else []) for text, corrections in job.doubts()]

    def sketch(self, job: Job) -> str:
        """Redraws only the stems, which is quick. The residual and the downloads are marked as out of date."""
        self._draw(job, list(job.result.stems), self._shelf.new_folder("sketches"))
        return self._render(job, {})

    def finish(self, job: Job) -> str:
        """Redraws whatever is out of date, and writes the downloads."""
        folder = self._shelf.new_folder("finished")
        self._draw(job, [name for name in job.parts if self._drawn.get(name) is not job], folder)
        self.files.update(zip(job.parts, job.write_stems(folder), strict=True))
        return self._render(job, {MIX: self._mix_file, **self.files})

    def _draw(self, job: Job, names: list[str], folder: Path) -> None:
        readouts = job.readouts()
        for name in names:
            presence = job.separation.plan.presence.get(name) if job.separation.outcome.by_ear else None
            self._rows[name] = (
                self._tracks.add(job.parts[name], folder / name) | readouts[name] | {"presence": presence}
            )
            self._drawn[name] = job

    def _render(self, job: Job, files: Mapping[str, Path]) -> str:
        downloads = {name: self._shelf.publish(file) for name, file in files.items()}
        return render(
            "player/stems.html",
            job=job,
            tracks=self._tracks,
            rows=self._rows,
            downloads=downloads,
            doubts=self._doubts,
            offers=self._offers,
        )
