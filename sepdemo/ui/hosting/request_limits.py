"""Refuses a request that is too large before Gradio reads it."""

import contextlib
import json
from typing import Any

import anyio.to_thread
from gradio_client.utils import is_file_obj, is_http_url_like
from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...core.settings import MEGABYTE, settings
from .cache import sweep

_MAX_TEXT_MB = 20  # in a request that is no upload
_MAX_FILES = 4  # of the largest size, in one upload


class RequestLimits:
    """ASGI middleware that limits the size of POST requests and, on a public server, refuses files given as URLs."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._settings = app, settings()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "POST":
            return await self._app(scope, receive, send)
        if scope["path"].rstrip("/").endswith("/gradio_api/upload"):
            await self._upload(scope, receive, send)
        else:
            await self._text(scope, receive, send)

    async def _upload(self, scope: Scope, receive: Receive, send: Send) -> None:
        file_mb = self._settings.max_upload_mb
        stated = int(Headers(scope=scope).get("content-length", 0))
        total_mb = _MAX_FILES * file_mb
        left = total_mb * MEGABYTE
        if stated > left:
            advice = f"The upload is too large. Send up to {file_mb:g} MB in a file, and {total_mb:g} MB at once."
            return await _refusal(413, advice)(scope, receive, send)
        if not await anyio.to_thread.run_sync(sweep):
            return await _refusal(507, "The server's cache is full. Try again in two minutes.")(scope, receive, send)

        async def counted() -> Message:  # an upload need not state its length
            nonlocal left
            message = await receive()
            left -= len(message.get("body", b""))
            return message if left >= 0 else {"type": "http.disconnect"}

        await self._app(scope, counted, send)

    async def _text(self, scope: Scope, receive: Receive, send: Send) -> None:
        body, more = bytearray(), True
        while more:
            message = await receive()
            body += message.get("body", b"")
            more = message.get("more_body", False)
            if len(body) > _MAX_TEXT_MB * MEGABYTE:
                advice = f"The request is over {_MAX_TEXT_MB} MB. Send files as uploads."
                return await _refusal(413, advice)(scope, receive, send)
        if self._settings.public and _names_a_url(body):  # Gradio would fetch it, whatever its size
            return await _refusal(400, "This server fetches no addresses. Upload the file.")(scope, receive, send)
        waiting: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replayed() -> Message:
            return waiting.pop() if waiting else await receive()

        await self._app(scope, replayed, send)


def _names_a_url(body: bytearray) -> bool:
    """Whether a JSON body gives a file as a URL."""
    found = []

    def inspect(fields: dict[str, Any]) -> dict[str, Any]:
        found.append(is_file_obj(fields) and is_http_url_like(fields["path"]))
        return fields

    with contextlib.suppress(ValueError, RecursionError):
        json.loads(body, object_hook=inspect)
    return any(found)


def _refusal(status: int, text: str) -> JSONResponse:
    return JSONResponse({"detail": text}, status)
