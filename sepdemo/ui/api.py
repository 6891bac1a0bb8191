"""The HTTP endpoint `/separate`. It has inputs of its own, so that the page can change while it stays the same."""

import html
import tempfile
from pathlib import Path
from typing import Any

import gradio as gr

from .. import zoo
from ..errors import SepdemoError
from ..jobs import run_job
from ..pipeline import DEFAULT_MODEL

HEAVY: dict[str, Any] = {"concurrency_id": "separation", "concurrency_limit": 1}


def add_endpoints() -> None:
    inputs = [
        gr.File(label="mix", visible=False),
        gr.Dropdown([card.name for card in zoo.cards()], value=DEFAULT_MODEL, label="model", visible=False),
        gr.Textbox("auto", label="mode", visible=False),
        gr.Dropdown([], value=[], multiselect=True, allow_custom_value=True, label="labels", visible=False),
        gr.File(label="true_stems", file_count="multiple", visible=False),
    ]
    stems, report = gr.File(label="stems", file_count="multiple", visible=False), gr.JSON(label="report", visible=False)

    def separate(
        mix: str | None,
        model: str | None = DEFAULT_MODEL,
        mode: str = "auto",
        labels: list[str] | None = None,
        true_stems: list[str] | None = None,
    ) -> tuple[list[str | None], dict[str, Any]]:
        """Separates a recording into a WAV file for each stem and the residual, with a report of readouts."""
        try:
            if mode == "auto":
                mode = "labels" if labels else "none"
            elif mode == "none" and labels:
                raise SepdemoError("Mode none takes no labels. Leave out the mode, or the labels.")
            job = run_job(mix, model, mode, labels, true_stems, lambda done: None)
            with tempfile.TemporaryDirectory() as folder:
                files = [stems.move_resource_to_block_cache(file) for file in job.write_stems(Path(folder))]
            summary = {"model": job.result.model, "mode": mode, "sample_rate": job.mix.rate, "parts": job.readouts()}
            return files, summary | {"scores": job.scores(bss=True), "warnings": job.warnings()}
        except SepdemoError as error:
            raise gr.Error(html.escape(str(error), quote=False), print_exception=False) from error

    gr.Button(visible=False).click(separate, inputs, [stems, report], api_name="separate", **HEAVY)
