"""Answers the Annotate page's quick requests, which skip the queue: opening, editing, exporting and deleting clips."""

import functools
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ...annotation import listening_tests
from ...annotation.dataset import safe_name, write_dataset
from ...annotation.library import Library
from ...audio.clip import peak
from ...audio.decode import read_audio
from ...audio.encode import read_preview, write_preview
from ...charts.spectrograms import Spectrograms
from ...core.errors import SepdemoError
from ...core.settings import settings
from ...formats.label_files import SUFFIXES, encode_label_file
from ...vision.video import is_video
from ..hosting.cache import cache_folder
from ..shared.events import work_slot
from ..shared.lru_cache import LruCache
from ..shared.script_requests import Actions, request_panel
from ..shared.served_files import ServedFiles
from ..shared.views import render
from .inline_files import inline_file, preview_format

_MAX_SERVED = 500


class AnnotationRequests:
    def __init__(self) -> None:
        actions: Actions = {
            "clips": _clips,
            "open": self._open,
            "spectrogram": self._spectrogram,
            "edit": lambda library, clip, changes: library.edit(clip, changes),
            "done": lambda library, clip, done: library.mark_done(clip, done),
            "labels": self._labels,
            "dataset": self._dataset,
            "delete": self._delete,
            "forget": self._forget,
        }
        scripts = [
            "player/transport.js",
            "shared/boxes.js",
            "annotate/history.js",
            "annotate/saving.js",
            "annotate/annotations.js",
            "annotate/timeline.js",
            "annotate/annotate.js",
        ]
        page = render("annotate/editor.html", most_mb=settings().max_upload_mb)
        self.panel = request_panel("annotator", page, scripts, actions)
        self._served_by_key = LruCache[ServedFiles](
            _MAX_SERVED, ServedFiles.clear
        )  # by clip, or by owner for a data set

    def _served(self, key: str) -> ServedFiles:
        return self._served_by_key.setdefault(key, ServedFiles(self.panel))

    def _preview(self, library: Library, clip: str) -> Path:
        """The clip's playable copy in the cache, made on first use. The data folder itself is never served."""
        recording = library.recording(clip)
        path = self._served(clip).fixed_path("preview.wav")
        if not path.exists():
            with work_slot(), tempfile.TemporaryDirectory(dir=path.parent) as scratch:  # another tab may be reading it
                samples, rate = read_audio(recording, path.parent)
                write_preview(Path(scratch, path.name), samples, rate, 1 / max(1.0, peak(samples))).replace(path)
        return path

    def _open(self, library: Library, clip: str) -> dict[str, Any]:
        library.upgrade(clip)
        library.mark_opened(clip)
        preview = self._preview(library, clip)
        served = self._served(clip)
        pictures = [
            {
                "name": name,
                "time": float(detail),
                "address": served.publish(shutil.copyfile(path, served.fixed_path(path.name))),
            }
            for name, (path, detail) in library.attachments(clip, "picture").items()
        ]
        return {
            "seconds": library.clip(clip).seconds,
            "annotations": {key: each.model_dump() for key, each in library.annotations(clip).items()},
            "audio": served.publish(preview),
            "format": preview_format(preview),
            "ticks": list(_spectrograms(preview).ticks.items()),
            "pictures": pictures,
            "video": is_video(library.recording(clip)),
        }

    def _spectrogram(self, library: Library, clip: str, start: float, end: float) -> dict[str, str]:
        preview = self._preview(library, clip)
        samples, rate = read_preview(preview)
        first = min(max(0, round(start * rate)), samples.shape[1] - 1)
        samples = samples[:, first : first + max(1, round((end - start) * rate))]
        with tempfile.TemporaryDirectory() as scratch:
            picture = _spectrograms(preview).draw(samples, Path(scratch, "view.png")).read_bytes()
        return {"address": inline_file(picture, "image/png")}

    def _labels(self, library: Library, clip: str, suffix: str) -> dict[str, str]:
        entry = library.clip(clip)
        annotations = list(library.annotations(clip).values())
        if suffix not in SUFFIXES:
            raise SepdemoError(f"There is no such format. Choose from: {', '.join(SUFFIXES)}.")
        file = self._served(clip).new_folder("labels") / f"{safe_name(entry.name)}.{suffix}"
        file.write_bytes(encode_label_file(suffix, annotations, entry.name, entry.seconds))
        unreviewed = sum(not each.accepted for each in annotations)
        remark = f"Unreviewed proposals in the file, marked as a model's: {unreviewed}." if unreviewed else ""
        return {"address": self._served(clip).publish(file), "name": file.name, "remark": remark}

    def _dataset(self, library: Library) -> dict[str, str]:
        served = self._served(library.owner)
        with work_slot(), tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
            write_dataset(Path(scratch), [library])
            file = Path(shutil.make_archive(str(served.new_folder("sets") / "sepdemo-data"), "zip", scratch))
        return {"address": served.publish(file), "name": file.name}

    def _delete(self, library: Library, clip: str) -> None:
        library.delete_clip(clip)
        self._clear(clip, library.owner)

    def _forget(self, library: Library) -> None:
        self._clear(library.owner, *(clip.id for clip in library.clips()))
        listening_tests.forget(library)

    def _clear(self, *keys: str) -> None:
        for key in keys:
            self._served_by_key.drop(key)


def _clips(library: Library) -> dict[str, Any]:
    return {"clips": [clip._asdict() for clip in library.clips()], "last": library.last_opened()}


@functools.lru_cache(maxsize=256)
def _spectrograms(preview: Path) -> Spectrograms:
    return Spectrograms(*read_preview(preview))
