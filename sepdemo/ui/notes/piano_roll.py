"""The piano roll's panel, and the answers to its script's requests.

A correction takes two requests. The first stores it, and skips the queue. The second is the panel's `edit` event, on
which the page separates again with `correction`. So the stems only ever follow what has been saved.
"""

import contextlib
import secrets
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...annotation import note_corrections
from ...annotation.dataset import safe_name
from ...annotation.library import Library
from ...audio.clip import peak
from ...audio.encode import write_preview
from ...conditioning.notes import check_notes, read_notes
from ...core.errors import SepdemoError
from ...core.instruments import colour_of, display_name
from ...evaluation.pieces import StemFile
from ...formats.note_files import NOTE_SUFFIXES, encode_note_file
from ...formats.notes import PERSON, RESIDUAL
from ...separation.corrections import Correction
from ..annotate.inline_files import inline_file, inline_sound
from ..jobs import Job
from ..shared.events import work_slot
from ..shared.lru_cache import LruCache
from ..shared.script_requests import Actions, dispatch, request_panel
from ..shared.views import render
from .shown_notes import GONE, ShownNotes, remembered_digest

_MAX_NOTES = 500_000  # over all visitors' results: about 100 MB
_LEAST_WEIGHT = 100  # notes, which a result counts as however few it has
_LONGEST_SOUND = 8  # seconds
_GREY = "#8b8b93"  # for the residual
_SCRIPTS = (
    "player/transport.js",
    "annotate/history.js",
    "annotate/saving.js",
    "notes/note_set.js",
    "notes/roll_view.js",
    "notes/piano_roll.js",
)


class PianoRoll:
    """The notes of the result in the player whose element id is `player`. The panel's value is the result's key."""

    def __init__(self, name: str, player: str) -> None:
        self._shown = LruCache[ShownNotes](_MAX_NOTES)
        actions: Actions = {"open": self._open, "correct": self._correct, "sound": self._sound, "file": self._file}
        template = render("notes/piano_roll.html", player=player)
        self.panel = request_panel(name, "", _SCRIPTS, actions, html_template=template)

    def show(self, job: Job, recording: Path, true_stems: Sequence[StemFile] = (), clip: str | None = None) -> str:
        """The panel's value for a result. Corrections go to `clip`, or else to a clip with the same samples."""
        if not job.separation.notes:
            return ""
        shown = ShownNotes(job, recording, true_stems, clip)
        self._shown.put(key := secrets.token_hex(16), shown, max(_LEAST_WEIGHT, len(shown.notes)))
        return key

    def correction(self, job: Job, request: Any) -> Correction:
        """What an `edit` event asks of the job that is on the page: to follow the visitor's saved corrections."""

        def follow(library: Library, result: str) -> Correction:
            shown = self._find(result)
            if shown.digest != remembered_digest(job.mix) or not job.separation.note_players:
                raise SepdemoError("Those notes were an earlier result's. Your corrections to them are saved.")
            return job.separation.outcome.with_notes(shown.saved_pins(library))

        return dispatch({"follow": follow}, request)

    def failure(self, error: Exception) -> dict[str, str]:
        """The panel's value if an `edit` event came to nothing. The notes stay, with the reason beside them."""
        return {"error": str(error), "id": secrets.token_hex(4)}  # the same error twice must still be a change

    def _find(self, result: object) -> ShownNotes:
        if (shown := self._shown.get(str(result))) is None:
            raise SepdemoError(GONE)
        return shown

    def _open(self, library: Library, result: str) -> dict[str, Any]:
        """The notes. `current` says whether the result follows the saved corrections, or has yet to."""
        shown = self._find(result)
        current = set(shown.saved_pins(library)) == shown.pins
        if current and shown.players and (clip := shown.find_clip(library)):
            with contextlib.suppress(SepdemoError):  # a full store must not hide the notes
                note_corrections.keep_model_notes(library, clip, shown.notes)
        names = dict.fromkeys([*shown.players, *(note.instrument for note in shown.notes), RESIDUAL])
        takers = (*shown.players, RESIDUAL) if shown.players else ()
        players = [
            {"name": name, "title": display_name(name), "colour": colour_of(name, _GREY), "takes": name in takers}
            for name in sorted(names, key=lambda name: name == RESIDUAL)
        ]
        notes = [list(note) for note in shown.notes]
        return {
            "recording": shown.digest,
            "seconds": shown.seconds,
            "players": players,
            "notes": notes,
            "current": current,
        }

    def _correct(self, library: Library, result: str, cleared: Any, notes: Any) -> None:
        """`cleared` has rows of start, end and pitch, and `notes` has the player too."""
        shown = self._find(result)
        try:
            places = [(float(start), float(end), int(pitch)) for start, end, pitch in cleared]
            rows = [(start, end, pitch, player) for start, end, pitch, player in notes]
        except (OverflowError, TypeError, ValueError) as error:
            raise SepdemoError("The server cannot read that correction. Reload the page, and try again.") from error
        pins = read_notes(rows)
        check_notes(pins, shown.seconds)
        note_corrections.correct(library, shown.find_or_add_clip(library), places, pins)

    def _sound(self, library: Library, result: str, note: Any) -> dict[str, Any]:
        """The sound of one note alone. `note` is its start, end and pitch."""
        shown = self._find(result)
        found = next((each for each in shown.notes if list(each[:3]) == note), None)
        if found is None:
            raise SepdemoError("That note is being corrected. Try again in a moment.")
        separation = shown.separation
        with work_slot(), tempfile.TemporaryDirectory() as scratch:
            samples = separation.note_sound(found._replace(end=min(found.end, found.start + _LONGEST_SOUND)))
            gain = 1 / max(1.0, peak(samples))
            return inline_sound(write_preview(Path(scratch, "note.wav"), samples, separation.mix.rate, gain))

    def _file(self, library: Library, result: str, suffix: str) -> dict[str, str]:
        shown = self._find(result)
        if suffix not in NOTE_SUFFIXES:
            raise SepdemoError(f"There is no such format. Choose from: {', '.join(NOTE_SUFFIXES)}.")
        if set(shown.saved_pins(library)) != shown.pins:
            raise SepdemoError("The stems have yet to follow your corrections. Download the notes once they have.")
        # The residual's notes are no player's, unless a person put them there.
        notes = [note for note in shown.notes if note.instrument != RESIDUAL or note.source == PERSON]
        with work_slot():
            data = encode_note_file(suffix, notes, shown.name, shown.seconds, shown.players)
        return {"address": inline_file(data), "name": f"{safe_name(shown.name)}-notes.{suffix}"}
