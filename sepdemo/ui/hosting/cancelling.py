"""Stops the work for a request that was cancelled, or whose visitor has left.

Gradio itself only stops waiting for the function, which would run on and hold up the queue.
"""

import gradio as gr
from gradio.context import LocalContext
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...core.errors import Cancelled

CANCELLED = "Cancelled."
_NO_OUTPUT, _NO_CHANGES = b'"output":{},"success":true', b'"output":{"data":[]},"success":true'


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


class CleanCancels:
    """ASGI middleware that makes a cancelled event end as one that changes nothing.

    Gradio ends it with no `data`, which its own page takes for a failure. If that word comes after the answer to the
    cancel, the page keeps showing "Error".
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_mended(message: Message) -> None:
            if "body" in message:
                message["body"] = message["body"].replace(_NO_OUTPUT, _NO_CHANGES)
            await send(message)

        await self._app(scope, receive, send_mended if scope.get("path", "").endswith("/queue/data") else send)
