"""Results as HTML. The templates escape every value, so that a file's name stays text."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gradio as gr
import jinja2

from ..audio.encode import FORMATS
from ..instruments import COLOURS, STEMS, display_name
from ..metrics import SLOW, TITLES, Scores, format_decibels, mean_scores
from ..plots import RANGE, scale_colours
from ..settings import settings
from ..vision.players import is_clear
from ..vision.scene import Scene

_HERE = Path(__file__).parent
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_HERE / "templates"), autoescape=True, undefined=jinja2.StrictUndefined
)
_TEMPLATES.filters |= {"decibels": format_decibels, "display": display_name}
_TEMPLATES.globals |= {"colours": COLOURS, "formats": FORMATS, "scale": scale_colours(), "span": RANGE}


def render(template: str, /, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def panel(name: str | None, value: Any = "", scripts: Sequence[str] = (), **options: Any) -> gr.HTML:
    """A place for a view. `scripts` name the files in `static` that bring it to life."""
    code = "\n".join((_HERE / "static" / script).read_text(encoding="utf-8") for script in scripts) or None
    return gr.HTML(value, js_on_load=code, apply_default_css=False, elem_id=name, elem_classes="sep-panel", **options)


def message(text: str, kind: str = "note") -> str:
    return render("message.html", text=text, kind=kind)


def storage_warning() -> None:
    """Lays one out, if work that is stored on this server can be lost."""
    if not settings().persistent:
        text = "This server loses all clips, annotations and ratings when it restarts. Export yours before you leave."
        panel(None, message(text, "warning"))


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


def scores_view(scores: Mapping[str, Scores] | None, mode: str, pending: bool = False, bss: bool = True) -> str:
    """In mode query the table follows the slider, and so leaves out BSS Eval, which is slow."""
    if scores is None:
        return ""
    query = mode == "query"
    titles = {key: title for key, title in TITLES.items() if key not in SLOW or (bss and not query)}
    return render(
        "scores.html",
        scores=scores,
        mean=None if query else mean_scores(scores.values()),
        titles=titles,
        pending=SLOW * pending,
    )
