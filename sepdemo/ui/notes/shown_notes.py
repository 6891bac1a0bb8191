"""What the server remembers of a result while its notes are on a piano roll."""

import tempfile
import threading
import weakref
from collections.abc import Sequence
from pathlib import Path

from ...annotation import note_corrections
from ...annotation.library import Library, digest_of
from ...audio.clip import Audio
from ...audio.encode import write_audio
from ...core.errors import SepdemoError
from ...evaluation.pieces import StemFile
from ...formats.notes import Note
from ...separation.pipeline import Separation
from ..hosting.cache import cache_folder
from ..jobs import Job
from ..shared.events import work_slot

GONE = "This result has left the server's memory. Separate the recording again. Saved corrections will apply to it."

_digests: dict[int, str] = {}  # by the id of a mix's samples, for as long as they live
_adding = threading.Lock()  # or two tabs could each add the recording


class ShownNotes:
    """It holds no audio: the page decides how long a separation stays in memory."""

    def __init__(self, job: Job, recording: Path, true_stems: Sequence[StemFile], clip: str | None) -> None:
        separation = job.separation
        self.name, self.seconds, self.digest = job.file_name, job.mix.seconds, remembered_digest(job.mix)
        self.notes: Sequence[Note] = separation.notes
        self.players: Sequence[str] = separation.note_players
        self.pins = set(separation.outcome.hints.notes)
        self._separation = weakref.ref(separation)
        self._recording, self._true_stems, self._clip = recording, tuple(true_stems), clip

    @property
    def separation(self) -> Separation:
        if (separation := self._separation()) is None:
            raise SepdemoError(GONE)
        return separation

    def find_clip(self, library: Library) -> str | None:
        """The visitor's clip that holds this recording, if they have one. One with corrections is preferred."""
        if self._clip:
            return library.clip(self._clip).id
        clips = [clip.id for clip in library.clips_with(self.digest, self.seconds)]
        return next((clip for clip in clips if note_corrections.corrections(library, clip)), next(iter(clips), None))

    def find_or_add_clip(self, library: Library) -> str:
        if clip := self.find_clip(library):
            return clip
        with work_slot(), _adding:
            return self.find_clip(library) or self._add_clip(library)

    def saved_pins(self, library: Library) -> list[Note]:
        """The visitor's corrections to this recording, if this result can take any."""
        clip = self.find_clip(library) if self.players else None
        return note_corrections.corrections(library, clip) if clip else []

    def _add_clip(self, library: Library) -> str:
        true_stems = [each for each in self._true_stems if each.file.exists()]
        if self._recording.exists():
            added = library.add_clip(self._recording, true_stems, self.name)
            if self.find_clip(library):
                return added.id
            library.delete_clip(added.id)  # the mix was another of the file's tracks
        with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
            return library.add_clip(
                write_audio(Path(scratch, "mix.wav"), *self.separation.mix), true_stems, self.name
            ).id


def remembered_digest(mix: Audio) -> str:
    """`digest_of`, worked out only once, since every correction shows the same mix again."""
    key = id(mix.samples)
    if key not in _digests:
        _digests[key] = digest_of(mix)
        weakref.finalize(mix.samples, _digests.pop, key, None)
    return _digests[key]
