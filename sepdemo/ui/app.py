"""Puts the pages together and serves them."""

from pathlib import Path
from typing import Any

import gradio as gr

from ..errors import SepdemoError
from .api import add_endpoints
from .models_page import lay_out_models
from .separate_page import SeparatePage

_HOUR = 3600


def build_app() -> gr.Blocks:
    with gr.Blocks(title="sepdemo", analytics_enabled=False, delete_cache=(_HOUR, 24 * _HOUR)) as app:
        gr.Markdown("# sepdemo\nDrop in a song or a recording of an ensemble, and hear each part alone.")
        with gr.Tab("Separate"):
            SeparatePage(app)
        with gr.Tab("Models"):
            lay_out_models()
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
