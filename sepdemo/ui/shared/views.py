"""Renders the Jinja templates, and makes the panels that show them. Templates escape every value that they get."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gradio as gr
import jinja2

from ...audio.encode import FORMATS
from ...charts.spectrograms import RANGE, scale_colours
from ...core.instruments import COLOURS, colour_of, display_name
from ...core.settings import settings
from ...evaluation.metrics import SLOW, TITLES, Scores, format_decibels, mean_scores

_UI = Path(__file__).parents[1]  # templates, scripts and styles are named by their paths from here
_TEMPLATES = jinja2.Environment(loader=jinja2.FileSystemLoader(_UI), autoescape=True, undefined=jinja2.StrictUndefined)
_TEMPLATES.filters |= {"decibels": format_decibels, "display": display_name, "colour": colour_of}
_TEMPLATES.globals |= {"colours": COLOURS, "formats": FORMATS, "scale": scale_colours(), "span": RANGE}


def render(template: str, /, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def read_script(name: str) -> str:
    return (_UI / name).read_text(encoding="utf-8")


def style_sheets() -> list[Path]:
    """Every CSS file. The shared ones come first, so that a page's own rules win."""
    return sorted(_UI.glob("*/*.css"), key=lambda file: (file.parent.name != "shared", file))


def panel(name: str | None, value: Any = "", scripts: Sequence[str] = (), **options: Any) -> gr.HTML:
    """An HTML component with the element id `name`. Its `scripts`, named by their paths in `ui/`, run when it loads."""
    code = "\n".join(map(read_script, scripts)) or None
    return gr.HTML(value, js_on_load=code, apply_default_css=False, elem_id=name, elem_classes="sep-panel", **options)


def message(text: str, kind: str = "note") -> str:
    return render("shared/message.html", text=text, kind=kind)


def storage_warning() -> None:
    """Adds a warning to the page, if this server loses stored work when it restarts."""
    if not settings().persistent:
        text = "This server loses all clips, annotations and ratings when it restarts. Export yours before you leave."
        panel(None, message(text, "warning"))


def scores_view(scores: Mapping[str, Scores] | None, mode: str, pending: bool = False, bss: bool = True) -> str:
    """The table of metrics. In mode query it follows the slider, and so leaves out BSS Eval, which is slow."""
    if scores is None:
        return ""
    query = mode == "query"
    titles = {key: title for key, title in TITLES.items() if key not in SLOW or (bss and not query)}
    return render(
        "shared/scores.html",
        scores=scores,
        mean=None if query else mean_scores(scores.values()),
        titles=titles,
        pending=SLOW if pending else (),
    )
