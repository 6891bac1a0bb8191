"""Results as HTML. The templates escape every value, so that a file's name stays text."""

import base64
from collections.abc import Callable, Mapping
from pathlib import Path

import gradio as gr
import jinja2

from ..instruments import display_name
from ..jobs import MIX, Job, write_archive
from ..metrics import TITLES, Scores, format_decibels, level, mean_scores
from ..plots import RANGE, draw_spectrograms, scale_colours

_HERE = Path(__file__).parent
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_HERE / "templates"), autoescape=True, undefined=jinja2.StrictUndefined
)
_TEMPLATES.filters |= {"decibels": format_decibels, "display": display_name}


def panel(name: str, html: str = "", script: str | None = None) -> gr.HTML:
    """A place for one of the views below. `script` names the file in `static` that brings it to life."""
    code = (_HERE / "static" / script).read_text(encoding="utf-8") if script else None
    return gr.HTML(html, js_on_load=code, apply_default_css=False, elem_id=name, elem_classes="sep-panel")


def message(text: str, kind: str = "note") -> str:
    return _TEMPLATES.get_template("message.html").render(text=text, kind=kind)


def stems_view(job: Job, folder: Path, publish: Callable[[Path], str]) -> str:
    """Writes the job's files to `folder`. `publish` gives the address from which the browser gets one."""
    files = dict(zip(job.parts, job.write_stems(folder), strict=True))
    previews = job.write_previews(folder)
    pictures = draw_spectrograms({MIX: job.mix.samples, **job.parts}, job.mix.rate)
    readouts = {MIX: {"level": level(job.mix.samples), "share": None}, **job.readouts()}
    rows = [
        {
            "name": name,
            "audio": publish(previews[name]),
            "download": publish(files[name]) if name in files else None,
            "image": base64.b64encode(pictures.images[name]).decode(),
            "presence": job.presence.get(name) if job.mode == "none" else None,
            **readout,
        }
        for name, readout in readouts.items()
    ]
    archive = publish(write_archive(folder / "stems.zip", list(files.values())))
    return _TEMPLATES.get_template("stems.html").render(
        job=job, rows=rows, archive=archive, pictures=pictures, span=RANGE, colours=scale_colours()
    )


def scores_view(scores: Mapping[str, Scores] | None, pending: bool = False) -> str:
    if scores is None:
        return ""
    template = _TEMPLATES.get_template("scores.html")
    return template.render(scores=scores, mean=mean_scores(scores.values()), titles=TITLES, pending=pending)
