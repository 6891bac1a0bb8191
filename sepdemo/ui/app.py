"""Assembles the web app from its pages, and serves it with the host's login and limits."""

from typing import Any

import gradio as gr
import huggingface_hub.constants
from starlette.middleware import Middleware

from ..core.errors import SepdemoError
from ..core.progress import add_cancel_check
from ..core.settings import MEGABYTE, on_zero_gpu, settings
from ..separation import engine
from .annotate.page import AnnotatePage, model_picker
from .api import add_endpoints
from .compare.page import CompareControls, ComparePage
from .hosting.cache import DAY, cache_folder, start_sweeper
from .hosting.cancelling import stop_dropped_event
from .hosting.request_limits import RequestLimits
from .listening.page import ListeningPage
from .listening.rating_panel import rating_panel
from .models.page import lay_out_models
from .recovery.panel import recovery_panel
from .separate.controls import HintControls
from .separate.page import SeparatePage
from .shared.clip_panel import ClipPanel
from .shared.events import INSTANT
from .shared.views import read_script, render, style_sheets

_MAX_WAITING, _MAX_SESSIONS = 100, 500
_PAGE_SCRIPTS = ("shared/visitor_key.js", "player/audio_session.js")  # run once, before any panel's script


def build_app() -> gr.Blocks:
    """The app with all its pages and its HTTP endpoint, ready for `launch`."""
    if on_zero_gpu():
        from .hosting import zero_gpu

        engine.extract_features = zero_gpu.extract_features
    huggingface_hub.constants.HF_HUB_DISABLE_TELEMETRY = True  # Gradio sets its variable after it has been read
    public = settings().public
    cache_folder()  # first, since each component remembers Gradio's cache folder as it is made
    add_cancel_check(stop_dropped_event)
    # With delete_cache, Gradio empties the cache when the app stops.
    with gr.Blocks(title="sepdemo", analytics_enabled=False, delete_cache=(DAY, DAY)) as app:
        gr.Markdown("# sepdemo")
        rating_panel()  # while it shows a test, the style sheet hides the pages
        recovery_panel("recovery", above_pages=True)
        with gr.Row(elem_id="pages"):
            _lay_out_pages(app)
        add_endpoints()
    return app.queue(max_size=_MAX_WAITING, api_open=not public)  # an open API has routes that pass the queue


def _lay_out_pages(app: gr.Blocks) -> None:
    """The recording stays on the left, above the controls of whichever page is open."""
    with gr.Column(scale=1, min_width=320) as side:
        clip = ClipPanel()
        with gr.Column() as for_separate:
            hints = HintControls()
        with gr.Column(visible=False) as for_compare:
            systems = CompareControls(hints)
        with gr.Column(visible=False) as for_annotate:
            model = model_picker()
    with gr.Column(scale=3, min_width=320):
        with gr.Tab("Separate") as separate:
            page = SeparatePage(app, clip, hints)
        with gr.Tab("Compare") as compare:
            ComparePage(clip, systems, page.scene)
        with gr.Tab("Annotate") as annotate:
            recovery_panel("annotate-recovery")
            AnnotatePage(clip, model)
        with gr.Tab("Listening test") as listening:
            recovery_panel("listening-recovery")
            ListeningPage(app, listening, clip)
        with gr.Tab("Models") as models:
            lay_out_models()
    controls = {separate: for_separate, compare: for_compare, annotate: for_annotate}
    for tab in (*controls, listening, models):
        shown = [tab is not models, *(tab is each for each in controls)]
        tab.select(
            lambda shown=shown: [gr.update(visible=on) for on in shown], None, [side, *controls.values()], **INSTANT
        )


def launch(app: gr.Blocks, **options: Any) -> None:
    """Serves the app until the process ends. `options` go to Gradio's `launch`, and override the app's own."""
    fonts: dict[str, Any] = {"font": ["system-ui", "sans-serif"], "font_mono": ["ui-monospace", "monospace"]}
    theme = gr.themes.Default(primary_hue="violet", **fonts)  # system fonts need no network
    theme.set(body_text_color_subdued="*neutral_500")
    head = "".join(f"<script>{read_script(name)}</script>" for name in _PAGE_SCRIPTS)
    appearance: dict[str, Any] = {"theme": theme, "css_paths": style_sheets(), "head": head, "ssr_mode": False}
    host = settings()
    access: dict[str, Any] = {
        "auth": (host.user, host.password) if host.user else None,
        "auth_message": render("hosting/login_help.html"),
        "max_file_size": int(host.max_upload_mb * MEGABYTE),
        "app_kwargs": {"middleware": [Middleware(RequestLimits)]},
        "state_session_capacity": _MAX_SESSIONS,
        "enable_monitoring": False,
        "run_history": False,
    }
    start_sweeper(app)
    try:
        app.launch(**appearance | access | options)
    except OSError as error:
        raise SepdemoError("Cannot open a port for the app. Set GRADIO_SERVER_PORT to a free one.") from error
