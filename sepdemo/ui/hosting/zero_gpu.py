"""Runs the slow part of a model, its feature extraction, on a GPU that a ZeroGPU Space borrows for each request.

The `spaces` package asks a scheduler for the GPU, and runs the function in a forked worker, which it may reuse. Its
pipe to that worker can block for good if the worker is killed during a long message, and so can its generators if the
scheduler fails. So the worker is a plain function that passes the features through files, and the request only
watches for those. Whatever goes wrong, the request can be cancelled, or finished on the CPU.
"""

import contextvars
import logging
import math
import pickle
import shutil
import tempfile
import threading
import time
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

import gradio as gr
import spaces
import torch

from ...core.errors import Cancelled
from ...core.progress import stop_if_cancelled
from ...separation.engine import ChunkedClip, extract_features_here

_MIN_AUDIO_SECONDS = 30  # a small model finishes a shorter clip on the CPU before a GPU is ready
_SET_UP_SECONDS, _GPU_SECONDS_PER_SECOND = 10, 0.05  # the GPU time to ask for: a generous guess, not a measurement
_CHUNK_TIMEOUT = 120  # seconds; the scheduler's queue alone may take 60
_RELEASE_TIMEOUT = 5  # seconds
_POLL_SECONDS = 0.02
_CLIPS_FILE = "clips.pickle"  # the worker's input; deleting it tells the worker to stop

_log = logging.getLogger(__name__)


def extract_features(clips: Sequence[ChunkedClip]) -> Generator[Any, None, None]:
    """The features of each chunk of each clip. If the GPU is refused or fails, the CPU does the rest."""
    seconds, done = sum(clip.audio.seconds for clip in clips), 0
    if seconds >= _MIN_AUDIO_SECONDS or clips[0].model.large:
        clips[0].model.fetch()  # or a download would spend the visitor's GPU time
        try:
            with _GpuJob(clips, seconds) as job:
                while done < sum(map(len, clips)):
                    yield job.wait_for_chunk(done)
                    done += 1
        except Cancelled:
            raise
        except Exception as error:  # `spaces` raises Gradio's, httpx's and pydantic's errors, and built-in ones
            stop_if_cancelled()
            _log.warning("ZeroGPU failed, so the CPU takes over: %r", error)
            gr.Info("No GPU is free for you now, so this runs on the CPU.")
    yield from extract_features_here(clips, done)


class _GpuJob:
    """One call of the worker, made from a thread of its own, with a temporary folder for its input and output."""

    def __init__(self, clips: Sequence[ChunkedClip], seconds: float) -> None:
        self._clips, self._seconds = clips, seconds
        self._error: Exception = RuntimeError("The worker ended early.")
        # `spaces` reads the visitor's quota token from the request, which Gradio keeps in context variables.
        self._thread = threading.Thread(target=contextvars.copy_context().run, args=[self._call], daemon=True)

    def __enter__(self) -> "_GpuJob":
        self._folder = Path(tempfile.mkdtemp(prefix="sepdemo-gpu-"))
        try:
            with (self._folder / _CLIPS_FILE).open("wb") as file:
                pickle.dump(self._clips, file)
            self._thread.start()
        except BaseException:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise
        return self

    def __exit__(self, *error: object) -> None:
        (self._folder / _CLIPS_FILE).unlink(missing_ok=True)
        self._thread.join(_RELEASE_TIMEOUT)  # so that the next request finds the worker idle
        shutil.rmtree(self._folder, ignore_errors=True)

    def wait_for_chunk(self, number: int) -> Any:
        file, deadline = _chunk_file(self._folder, number), time.monotonic() + _CHUNK_TIMEOUT
        while self._thread.is_alive() and not file.exists():
            stop_if_cancelled()
            if time.monotonic() > deadline:
                raise TimeoutError(f"The worker sent nothing for {_CHUNK_TIMEOUT} s.")
            self._thread.join(_POLL_SECONDS)
        if not file.exists():
            raise self._error
        # Only the worker may touch CUDA. Only this user can write to the folder, so its pickles are safe to load.
        features = torch.load(file, "cpu", weights_only=False)
        file.unlink()
        return features

    def _call(self) -> None:
        try:
            _run_worker(self._folder, self._seconds)
        except Exception as error:
            self._error = error


@spaces.GPU(duration=lambda folder, seconds: math.ceil(_SET_UP_SECONDS + _GPU_SECONDS_PER_SECOND * seconds))
def _run_worker(folder: Path, seconds: float) -> None:
    # The worker's copy of Gradio's queue dates from the fork, and would call every later request cancelled.
    # An empty context hides that queue from the cancel checks.
    contextvars.Context().run(_write_features, folder)


@torch.inference_mode()
def _write_features(folder: Path) -> None:
    try:
        clips = pickle.loads((folder / _CLIPS_FILE).read_bytes())
    except FileNotFoundError:  # cancelled while it waited for the GPU
        return
    clips[0].model.to("cuda" if torch.cuda.is_available() else "cpu")
    for number, features in enumerate(extract_features_here(clips)):
        if not (folder / _CLIPS_FILE).exists():
            return
        torch.save(features, partial := folder / "partial.pt")
        partial.replace(_chunk_file(folder, number))


def _chunk_file(folder: Path, number: int) -> Path:
    return folder / f"{number}.pt"
