"""Gradio's own cancel only stops waiting for a function. This stops its work too, as does a visitor's leaving."""

import gradio as gr
from gradio.context import LocalContext

from ...core.errors import Cancelled

CANCELLED = "Cancelled."


class _Dropped(Cancelled, gr.Error):
    """Gradio passes over this without a word."""

    def __init__(self) -> None:
        gr.Error.__init__(self, CANCELLED, visible=False, print_exception=False)


def stop_dropped_event() -> None:
    """Raises if this thread works for an event that the queue has given up."""
    app, number = LocalContext.blocks.get(None), LocalContext.event_id.get(None)
    if app is not None and number is not None:
        event = app._queue.event_ids_to_events.get(number)
        if event is None or not event.alive:
            raise _Dropped
