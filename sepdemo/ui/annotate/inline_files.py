"""Small files that reach a script inside a reply, so that they have no name or address on the server."""

import base64
from pathlib import Path
from typing import Any

import soundfile


def inline_file(data: bytes, media_type: str = "application/octet-stream") -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def inline_sound(preview: Path) -> dict[str, Any]:
    """The `audio` and the `format` that a `Transport` needs to play a preview."""
    return {"audio": inline_file(preview.read_bytes(), "audio/wav"), "format": preview_format(preview)}


def preview_format(preview: Path) -> dict[str, int]:
    info = soundfile.info(preview)
    return {"rate": info.samplerate, "channels": info.channels, "length": info.frames}
