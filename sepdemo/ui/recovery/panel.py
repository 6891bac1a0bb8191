"""The panel that offers a visitor their recovery link, and opens the work behind one that they saved earlier."""

import gradio as gr

from ...annotation.stored_work import count_work
from ..shared.script_requests import request_panel
from ..shared.views import render


def recovery_panel(name: str, above_pages: bool = False) -> gr.HTML:
    """Lays one out with the element id `name`.

    The one `above_pages` shows only to a visitor who has followed a recovery link or a listening test's link.
    """
    html = render("recovery/panel.html", above_pages=above_pages)
    return request_panel(name, html, ["recovery/panel.js"], {"count": lambda library: {"work": count_work(library)}})
