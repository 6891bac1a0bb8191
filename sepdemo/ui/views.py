"""Results as HTML. The templates escape every value, so that a file's name stays text."""

import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gradio as gr
import jinja2
import numpy as np

from ..audio.encode import write_preview
from ..instruments import COLOURS, STEMS, display_name
from ..jobs import MIX, Job, write_archive
from ..metrics import TITLES, Scores, format_decibels, level, mean_scores
from ..pipeline import RESIDUAL
from ..plots import RANGE, Spectrograms, scale_colours
from ..vision.players import is_clear
from ..vision.scene import Scene
from .shelf import Shelf

_HERE = Path(__file__).parent
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_HERE / "templates"), autoescape=True, undefined=jinja2.StrictUndefined
)
_TEMPLATES.filters |= {"decibels": format_decibels, "display": display_name}


def render(template: str, /, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def panel(name: str | None, html: str = "", script: str | None = None) -> gr.HTML:
    """A place for one of the views below. `script` names the file in `static` that brings it to life."""
    code = (_HERE / "static" / script).read_text(encoding="utf-8") if script else None
    return gr.HTML(html, js_on_load=code, apply_default_css=False, elem_id=name, elem_classes="sep-panel")


def message(text: str, kind: str = "note") -> str:
    return render("message.html", text=text, kind=kind)


class StemsView:
    """A row for the mix and for each part. It follows a query's slider with `sketch`, and catches up with `finish`."""

    def __init__(self, job: Job, shelf: Shelf) -> None:
        self._job, self._shelf, self._pictures = job, shelf, Spectrograms(job.mix.samples, job.mix.rate)
        peaks = [float(max(samples.max(), -samples.min())) for samples in (job.mix.samples, *job.parts.values())]
        # If any player would clip, all are turned down together. Other positions of a slider may peak higher.
        self._gain = 1 / max(1.0, max(peaks) * (1.3 if job.mode == "query" else 1))
        self._rows = {MIX: self._row(MIX, job.mix.samples, shelf.new_folder(MIX)) | {"level": level(job.mix.samples)}}
        self.files: dict[str, Path] = {}  # of the parts, as last finished
        self._drawn: dict[str, Job] = {}
        self._fixed = {"clip": zlib.crc32(job.mix.samples.tobytes()), "warnings": job.warnings()}

    def sketch(self, job: Job) -> str:
        """Renews the stems' players and pictures alone. The residual and the downloads are marked as out of date."""
        self._draw(job, list(job.result.stems), self._shelf.new_folder("sketches"))
        return self._render(job, {}, None)

    def finish(self, job: Job) -> str:
        folder = self._shelf.new_folder("finished")
        self._draw(job, [name for name in job.parts if self._drawn.get(name) is not job], folder)
        files = job.write_stems(folder)
        self.files.update(zip(job.parts, files, strict=True))
        archive = self._shelf.publish(write_archive(folder / "stems.zip", files))
        return self._render(job, dict(zip(job.parts, map(self._shelf.publish, files), strict=True)), archive)

    def _draw(self, job: Job, names: list[str], folder: Path) -> None:
        readouts = job.readouts()
        for name in names:
            self._rows[name], self._drawn[name] = self._row(name, job.parts[name], folder) | readouts[name], job

    def _row(self, name: str, samples: np.ndarray, folder: Path) -> dict[str, Any]:
        audio = write_preview(folder / f"{name}-preview.wav", samples, self._job.mix.rate, self._gain)
        return {
            "audio": self._shelf.publish(audio),
            "image": self._shelf.publish(self._pictures.draw(samples, folder / f"{name}.png")),
            "presence": self._job.separation.plan.presence.get(name) if self._job.mode == "none" else None,
            "colour": COLOURS.get(name),
            "share": None,
        }

    def _render(self, job: Job, downloads: Mapping[str, str], archive: str | None) -> str:
        return render(
            "stems.html",
            job=job,
            rows=self._rows,
            downloads=downloads,
            archive=archive,
            stale=None if archive else RESIDUAL,
            pictures=self._pictures,
            span=RANGE,
            colours=scale_colours(),
            **self._fixed,
        )


def scene_view(scene: Scene, addresses: Sequence[str], seats: Sequence[str | None]) -> str:
    rows = []
    for number, (view, seen, named) in enumerate(scene.players):
        clear, stem = is_clear(seen.chances), seats[number] if seats else None
        text = f"{display_name(seen.likeliest)}, {seen.chances[seen.likeliest]:.0%}" if clear else "Unclear"
        caption = display_name(named) if named else text
        colour = COLOURS.get(stem or named or seen.likeliest * clear, "#888")
        rows.append({"view": view, "box": seen.box, "seen": text, "named": named, "stem": stem})
        rows[-1] |= {"caption": caption, "colour": colour}
    anything = any(is_clear(player.chances) for player in scene.players)
    unseen = "" if anything else "No instrument can be seen. Draw a box closer around one, or name it."
    return render(
        "scene.html",
        scene=scene,
        addresses=addresses,
        rows=rows,
        instruments=STEMS,
        unseen=unseen,
        separated=bool(seats),
    )


def video_view(address: str, part: str) -> str:
    return render("video.html", address=address, part=part)


def scores_view(scores: Mapping[str, Scores] | None, mode: str, pending: bool = False) -> str:
    """In mode query the table follows the slider, and so leaves out BSS Eval, which is slow."""
    if scores is None:
        return ""
    slow, query = ("sdr", "sir", "sar"), mode == "query"
    titles = {key: title for key, title in TITLES.items() if not (query and key in slow)}
    return render(
        "scores.html",
        scores=scores,
        mean=None if query else mean_scores(scores.values()),
        titles=titles,
        pending=slow * pending,
    )
