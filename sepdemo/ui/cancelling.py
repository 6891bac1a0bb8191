"""Gradio's own cancel only stops waiting for a function. These flags stop its work too."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import gradio as gr

from ..errors import Cancelled


class Cancellation:
    def __init__(self) -> None:
        self._running: dict[str | None, threading.Event] = {}

    @contextmanager
    def watch(self, request: gr.Request, progress: gr.Progress) -> Iterator[Callable[[float, str], None]]:
        """Yields a report of progress that raises `Cancelled` once this visitor has cancelled."""
        flag = self._running[request.session_hash] = threading.Event()

        def report(done: float, doing: str) -> None:
            if flag.is_set():
                raise Cancelled
            progress(done, doing)

        try:
            yield report
        finally:
            if self._running.get(request.session_hash) is flag:
                del self._running[request.session_hash]

    def cancel(self, request: gr.Request) -> None:
        if flag := self._running.get(request.session_hash):
            flag.set()
