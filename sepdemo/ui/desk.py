"""The Annotate page's quick requests."""

import base64
import functools
import shutil
import tempfile
from pathlib import Path
from typing import Any

import soundfile

from ..annotation import listening
from ..annotation.dataset import safe_name, write_dataset
from ..annotation.files import SUFFIXES, label_file
from ..annotation.library import Library
from ..audio.clip import peak
from ..audio.decode import read_audio
from ..audio.encode import read_preview, write_preview
from ..errors import SepdemoError
from ..plots import Spectrograms
from ..settings import settings
from ..vision.video import is_video
from .answering import Actions, answering_panel
from .cache import cache_folder
from .events import chore
from .recent import Recent
from .shelf import Shelf
from .views import render

_MOST_SHELVES = 500


class Desk:
    def __init__(self) -> None:
        actions: Actions = {
            "clips": lambda library: {"clips": [clip._asdict() for clip in library.clips()]},
            "open": self._open,
            "spectrogram": self._spectrogram,
            "edit": lambda library, clip, changes: library.edit(clip, changes),
            "done": lambda library, clip, done: library.mark_done(clip, done),
            "labels": self._labels,
            "dataset": self._dataset,
            "delete": self._delete,
            "forget": self._forget,
        }
        scripts = ["transport.js", "boxes.js", "marks.js", "timeline.js", "annotate.js"]
        page = render("desk.html", most_mb=settings().max_upload_mb)
        self.panel = answering_panel("desk", page, scripts, actions)
        self._shelves = Recent[Shelf](_MOST_SHELVES, Shelf.clear)  # by clip, or by owner for a data set

    def _shelf(self, key: str) -> Shelf:
        return self._shelves.setdefault(key, Shelf(self.panel))

    def _preview(self, library: Library, clip: str) -> Path:
        """The browser gets copies at addresses that nobody can guess, and never the data folder."""
        recording, path = library.recording(clip), self._shelf(clip).fixed("preview.wav")
        if not path.exists():
            with chore(), tempfile.TemporaryDirectory(dir=path.parent) as scratch:  # another tab may be reading it
                samples, rate = read_audio(recording, path.parent)
                write_preview(Path(scratch, path.name), samples, rate, 1 / max(1.0, peak(samples))).replace(path)
        return path

    def _open(self, library: Library, clip: str) -> dict[str, Any]:
        preview, shelf = self._preview(library, clip), self._shelf(clip)
        info = soundfile.info(preview)
        pictures = [
            {
                "name": name,
                "time": float(detail),
                "address": shelf.publish(shutil.copyfile(path, shelf.fixed(path.name))),
            }
            for name, (path, detail) in library.attachments(clip, "picture").items()
        ]
        return {
            "annotations": {key: each.model_dump() for key, each in library.annotations(clip).items()},
            "audio": shelf.publish(preview),
            "format": {"rate": info.samplerate, "channels": info.channels, "length": info.frames},
            "ticks": list(_scale(preview).ticks.items()),
            "pictures": pictures,
            "video": is_video(library.recording(clip)),
        }

    def _spectrogram(self, library: Library, clip: str, start: float, end: float) -> dict[str, str]:
        preview = self._preview(library, clip)
        samples, rate = read_preview(preview)
        first = min(max(0, round(start * rate)), samples.shape[1] - 1)
        samples = samples[:, first : first + max(1, round((end - start) * rate))]
        with tempfile.TemporaryDirectory() as scratch:
            picture = _scale(preview).draw(samples, Path(scratch, "view.png")).read_bytes()
        return {"address": f"data:image/png;base64,{base64.b64encode(picture).decode()}"}

    def _labels(self, library: Library, clip: str, suffix: str) -> dict[str, str]:
        entry, annotations = library.clip(clip), list(library.annotations(clip).values())
        if suffix not in SUFFIXES:
            raise SepdemoError(f"There is no such format. Choose from: {', '.join(SUFFIXES)}.")
        file = self._shelf(clip).new_folder("labels") / f"{safe_name(entry.name)}.{suffix}"
        file.write_bytes(label_file(suffix, annotations, entry.name, entry.seconds))
        return {"address": self._shelf(clip).publish(file), "name": file.name}

    def _dataset(self, library: Library) -> dict[str, str]:
        shelf = self._shelf(library.owner)
        with chore(), tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
            write_dataset(Path(scratch), [library])
            file = Path(shutil.make_archive(str(shelf.new_folder("sets") / "sepdemo-data"), "zip", scratch))
        return {"address": shelf.publish(file), "name": file.name}

    def _delete(self, library: Library, clip: str) -> None:
        library.delete_clip(clip)
        self._clear(clip, library.owner)

    def _forget(self, library: Library) -> None:
        self._clear(library.owner, *(clip.id for clip in library.clips()))
        listening.forget(library)

    def _clear(self, *keys: str) -> None:
        for key in keys:
            self._shelves.drop(key)


@functools.lru_cache(maxsize=256)
def _scale(preview: Path) -> Spectrograms:
    return Spectrograms(*read_preview(preview))
