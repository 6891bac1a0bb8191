"""Options that the app's events share."""

from typing import Any

import gradio as gr

PRIVATE: dict[str, Any] = {"api_visibility": "private"}
INSTANT: dict[str, Any] = {"queue": False, "show_progress": "hidden", **PRIVATE}
HEAVY: dict[str, Any] = {"concurrency_id": "separation", "concurrency_limit": 1}

Values = dict[Any, Any]  # by component: what an event was given, or what it changes


def shown_when(control: gr.Radio, value: str, block: gr.blocks.Block) -> None:
    control.change(lambda chosen: gr.update(visible=chosen == value), control, block, **INSTANT)
