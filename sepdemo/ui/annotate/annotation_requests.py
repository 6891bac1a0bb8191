"""Answers the Annotate page's quick requests, which skip the queue: opening, editing, exporting and deleting clips."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...annotation import note_corrections
from ...annotation.dataset import safe_name, write_dataset
from ...annotation.library import Library
from ...annotation.projects.leading import projects_with
from ...annotation.stored_work import count_work, delete_work
from ...core.errors import SepdemoError
from ...core.settings import settings
from ...formats.label_files import SUFFIXES, encode_label_file
from ...vision.video import is_video
from ..hosting.cache import cache_folder
from ..hosting.cache_claims import delete_claimed
from ..shared.events import work_slot
from ..shared.script_requests import Actions, request_panel
from ..shared.views import render
from .clip_media import ClipMedia

# A page adds a script of its own, which sets the editor's `scope`.
EDITOR_SCRIPTS = (
    "player/transport.js",
    "shared/boxes.js",
    *(f"annotate/{name}.js" for name in ("history", "saving", "annotations", "timeline", "editor", "forget")),
)


class AnnotationRequests:
    def __init__(self) -> None:
        self.forgetting: Actions = {"count": lambda library: {"work": count_work(library)}, "forget": self._forget}
        actions: Actions = {
            "clips": _clips,
            "open": self._open,
            "spectrogram": self._spectrogram,
            "edit": lambda library, clip, changes: library.edit(clip, changes),
            "done": lambda library, clip, done: library.mark_done(clip, done),
            "labels": self._labels,
            "dataset": lambda library: self.archive(library, "sepdemo-data", lambda out: write_dataset(out, [library])),
            "delete": self._delete,
            **self.forgetting,
        }
        page = render("annotate/editor.html", most_mb=settings().max_upload_mb)
        self.panel = request_panel("annotator", page, [*EDITOR_SCRIPTS, "annotate/annotate.js"], actions)
        self.media = ClipMedia(self.panel)

    def archive(self, library: Library, name: str, write: Callable[[Path], object]) -> dict[str, str]:
        """The download of a zip file, of the folder that `write` fills."""
        served = self.media.served(library.owner)
        with work_slot(), tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
            write(Path(scratch))
            file = Path(shutil.make_archive(str(served.new_folder("sets") / name), "zip", scratch))
        return {"address": served.publish(file), "name": file.name}

    def _open(self, library: Library, clip: str) -> dict[str, Any]:
        library.upgrade(clip)
        library.mark_opened(clip)
        served = self.media.served(clip)
        pictures = [
            {
                "name": name,
                "time": float(detail),
                "address": served.publish(shutil.copyfile(path, served.fixed_path(path.name))),
            }
            for name, (path, detail) in library.attachments(clip, "picture").items()
        ]
        return self.media.sound(clip, library.recording(clip)) | {
            "seconds": library.clip(clip).seconds,
            "annotations": {key: each.model_dump() for key, each in library.annotations(clip).items()},
            "pictures": pictures,
            "video": is_video(library.recording(clip)),
            "corrections": len({note[:3] for note in note_corrections.corrections(library, clip)}),
            "projects": projects_with(library, clip),
        }

    def _spectrogram(self, library: Library, clip: str, start: float, end: float) -> dict[str, str]:
        return self.media.spectrogram(clip, library.recording(clip), start, end)

    def _labels(self, library: Library, clip: str, suffix: str) -> dict[str, str]:
        entry = library.clip(clip)
        annotations = list(library.annotations(clip).values())
        if suffix not in SUFFIXES:
            raise SepdemoError(f"There is no such format. Choose from: {', '.join(SUFFIXES)}.")
        served = self.media.served(clip)
        file = served.new_folder("labels") / f"{safe_name(entry.name)}.{suffix}"
        file.write_bytes(encode_label_file(suffix, annotations, entry.name, entry.seconds))
        unreviewed = sum(not each.accepted for each in annotations)
        remark = f"Unreviewed proposals in the file, marked as a model's: {unreviewed}." if unreviewed else ""
        return {"address": served.publish(file), "name": file.name, "remark": remark}

    def _delete(self, library: Library, clip: str) -> None:
        library.delete_clip(clip)
        self.media.clear(clip, library.owner)

    def _forget(self, library: Library, token: str) -> None:
        clips = [clip.id for clip in library.clips()]
        delete_work(library)  # first, so that no request that is under way can make the previews again
        self.media.clear(library.owner, *clips)
        delete_claimed(token)


def _clips(library: Library) -> dict[str, Any]:
    return {"clips": [clip._asdict() for clip in library.clips()], "last": library.last_opened()}
