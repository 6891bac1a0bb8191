"""Stops the work for a request that was cancelled, or whose visitor has left.

Gradio itself only stops waiting for the function, which would run on and hold up the queue.
"""

import gradio as gr
from gradio.context import LocalContext

from ...core.errors import Cancelled

CANCELLED = "Cancelled."


class _EventCancelled(Cancelled, gr.Error):
    """A cancel that is also one of Gradio's errors, so that Gradio neither logs it nor shows it."""

    def __init__(self) -> None:
        gr.Error.__init__(self, CANCELLED, visible=False, print_exception=False)


def stop_dropped_event() -> None:
    """Raises `Cancelled` if this thread works for an event (a request) that Gradio's queue has given up."""
    app, event_id = LocalContext.blocks.get(None), LocalContext.event_id.get(None)
    if app is not None and event_id is not None:
        event = app._queue.event_ids_to_events.get(event_id)
        if event is None or not event.alive:
            raise _EventCancelled
