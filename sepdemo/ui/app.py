"""Puts the pages together and serves them."""

from pathlib import Path
from typing import Any

import gradio as gr

from ..errors import SepdemoError
from .api import add_endpoints
from .clip_panel import ClipPanel
from .compare_page import CompareControls, ComparePage
from .controls import HintControls
from .events import INSTANT
from .models_page import lay_out_models
from .separate_page import SeparatePage

_HOUR = 3600


def build_app() -> gr.Blocks:
    with gr.Blocks(title="sepdemo", analytics_enabled=False, delete_cache=(_HOUR, 24 * _HOUR)) as app:
        gr.Markdown("# sepdemo\nDrop in a song or a recording of an ensemble, and hear each part alone.")
        with gr.Row():
            with gr.Column(scale=1, min_width=320) as inputs:
                clip = ClipPanel()
                with gr.Column() as for_separate:
                    hints = HintControls()
                with gr.Column(visible=False) as for_compare:
                    systems = CompareControls(hints)
            with gr.Column(scale=3, min_width=320):
                with gr.Tab("Separate") as separate:
                    page = SeparatePage(app, clip, hints)
                with gr.Tab("Compare") as compare:
                    ComparePage(app, clip, systems, page.scene)
                with gr.Tab("Models") as models:
                    lay_out_models()
        columns = [inputs, for_separate, for_compare]
        for tab, wanted in {separate: columns[:2], compare: columns[::2], models: []}.items():
            tab.select(lambda on=wanted: [gr.update(visible=each in on) for each in columns], None, columns, **INSTANT)
        add_endpoints()
    return app


def launch(app: gr.Blocks, **options: Any) -> None:
    fonts: dict[str, Any] = {"font": ["system-ui", "sans-serif"], "font_mono": ["ui-monospace", "monospace"]}
    theme = gr.themes.Default(primary_hue="violet", **fonts)  # system fonts need no network
    theme.set(body_text_color_subdued="*neutral_500")
    try:
        app.launch(theme=theme, css_paths=[Path(__file__).parent / "static" / "app.css"], **options)
    except OSError as error:
        raise SepdemoError("Cannot open a port for the app. Set GRADIO_SERVER_PORT to a free one.") from error
