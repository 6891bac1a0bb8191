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
from .compare.controls import CompareControls
from .compare.page import ComparePage
from .hosting.cache import DAY, cache_folder, start_sweeper
from .hosting.cache_claims import ClaimUploads
from .hosting.cancelling import CleanCancels, stop_dropped_event
from .hosting.heaps import share_one_heap
from .hosting.request_limits import RequestLimits
from .listening.page import ListeningPage
from .listening.rating_panel import rating_panel
from .models.page import lay_out_models
from .projects.page import ProjectsPage
from .recovery.panel import recovery_panel
from .separate.controls import HintControls
from .separate.page import SeparatePage
from .shared.clip_panel import ClipPanel
from .shared.events import INSTANT
from .shared.examples import TO_COMPARE, TO_SEPARATE
from .shared.gallery import gallery
from .shared.views import panel, read_script, render, style_sheets

_MAX_WAITING, _MAX_SESSIONS = 100, 500
# These run once, before any panel's script.
_PAGE_SCRIPTS = ("shared/visitor_key.js", "shared/requests.js", "shared/browser_tab.js", "player/audio_session.js")
_PAGES = {
    "separate": "Separate",
    "compare": "Compare",
    "annotate": "Annotate",
    "projects": "Projects",
    "listening": "Listening test",
    "models": "Models",
}
_SELECT_PAGE = "() => ({ __type__: 'update', selected: document.documentElement.dataset.page })"


def build_app() -> gr.Blocks:
    """The app with all its pages and its HTTP endpoint, ready for `launch`."""
    if on_zero_gpu():
        from .hosting import zero_gpu

        engine.extract_features = zero_gpu.extract_features
        zero_gpu.place_models()
    huggingface_hub.constants.HF_HUB_DISABLE_TELEMETRY = True  # Gradio sets its variable after it has been read
    public = settings().public
    cache_folder()  # first, since each component remembers Gradio's cache folder as it is made
    add_cancel_check(stop_dropped_event)
    # With delete_cache, Gradio empties the cache when the app stops.
    with gr.Blocks(title="sepdemo", analytics_enabled=False, delete_cache=(DAY, DAY)) as app:
        header = panel("header", render("shared/header.html", pages=_PAGES), ["shared/header.js"])
        rating_panel()  # while it shows a test, the style sheet hides the pages
        recovery_panel("recovery", above_pages=True)
        tabs = _lay_out_pages(app)
        gr.on([header.select, app.load], None, None, tabs, js=_SELECT_PAGE, **INSTANT)  # type: ignore[attr-defined]
        panel("credit", render("shared/credit.html"))
        add_endpoints()
    return app.queue(max_size=_MAX_WAITING, api_open=not public)  # an open API has routes that pass the queue


def _lay_out_pages(app: gr.Blocks) -> gr.Tabs:
    """Examples go across the top. The recording stays on the left, above the controls of whichever page is open."""
    lead = "Split a song, an ensemble or a choir, with no hint or guided by names, a sound, a picture or a score."
    to_separate = gallery("separate", "Hear each instrument on its own", lead, TO_SEPARATE)
    lead = "Run one recording through several modes or models, and flip between their stems while it plays."
    to_compare = gallery("compare", "Hear what a hint is worth", lead, TO_COMPARE)
    with gr.Row(elem_id="pages"):
        with gr.Column(scale=1, min_width=320, elem_id="controls"):
            clip = ClipPanel()
            with gr.Column(elem_id="separate-controls"):
                hints = HintControls()
            with gr.Column(elem_id="compare-controls"):
                systems = CompareControls(hints)
            with gr.Column(elem_id="annotate-controls"):
                model = model_picker()
        with gr.Column(scale=3, min_width=320), gr.Tabs(elem_id="page-bodies") as tabs:
            tab = {name: gr.Tab(title, id=name) for name, title in _PAGES.items()}
            with tab["separate"]:
                page = SeparatePage(app, to_separate, clip, hints)
            with tab["compare"]:
                ComparePage(app, tab["compare"], to_compare, clip, systems, page.scene)
            with tab["annotate"]:
                recovery_panel("annotate-recovery")
                annotate = AnnotatePage(clip, model)
            with tab["projects"]:
                recovery_panel("projects-recovery")
                ProjectsPage(annotate.requests)
            with tab["listening"]:
                recovery_panel("listening-recovery")
                ListeningPage(tab["listening"], clip)
            with tab["models"]:
                lay_out_models()
    return tabs


def launch(app: gr.Blocks, **options: Any) -> None:
    """Serves the app until the process ends. `options` go to Gradio's `launch`, and override the app's own."""
    fonts: dict[str, Any] = {"font": ["system-ui", "sans-serif"], "font_mono": ["ui-monospace", "monospace"]}
    theme = gr.themes.Default(primary_hue="violet", radius_size="lg", **fonts)  # system fonts need no network
    theme.set(
        body_background_fill="*neutral_50",
        body_text_color_subdued="*neutral_500",
        block_background_fill_dark="*neutral_900",
        button_primary_background_fill="*primary_600",
        button_primary_background_fill_hover="*primary_700",
    )
    head = "".join(f"<script>{read_script(name)}</script>" for name in _PAGE_SCRIPTS)
    appearance: dict[str, Any] = {"theme": theme, "css_paths": style_sheets(), "head": head, "ssr_mode": False}
    host = settings()
    access: dict[str, Any] = {
        "auth": (host.user, host.password) if host.user else None,
        "auth_message": render("hosting/login_help.html"),
        "max_file_size": int(host.max_upload_mb * MEGABYTE),
        "app_kwargs": {"middleware": [Middleware(RequestLimits), Middleware(ClaimUploads), Middleware(CleanCancels)]},
        "state_session_capacity": _MAX_SESSIONS,
        "enable_monitoring": False,
        "run_history": False,
        "_frontend": False,  # Gradio would end a server that is too busy to answer its own request within 3 s
    }
    share_one_heap()
    start_sweeper(app)
    try:
        app.launch(**appearance | access | options)
    except OSError as error:
        raise SepdemoError("Cannot open a port for the app. Set GRADIO_SERVER_PORT to a free one.") from error
