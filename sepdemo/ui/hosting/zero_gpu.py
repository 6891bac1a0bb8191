"""ZeroGPU lends a GPU to one function at a time, in another process. The trunks run there, and all else on the CPU."""

import io
import math
import pickle
from collections.abc import Iterator, Sequence
from typing import Any

import gradio as gr
import spaces
import torch

from ...separation.engine import ChunkedClip, extract_features_here

_WORTH_A_GPU = 30  # seconds of audio; a small model is through with less before a GPU is ready
_SET_UP, _PER_SECOND = 10, 0.05  # seconds of GPU time to ask for: a generous guess, since it has not been measured


def extract_features(clips: Sequence[ChunkedClip]) -> Iterator[Any]:
    """If there is no GPU or no quota left, the CPU takes over where the GPU stopped."""
    seconds, done = sum(clip.audio.seconds for clip in clips), 0
    if seconds >= _WORTH_A_GPU or clips[0].model.large:
        clips[0].model.fetch()  # or a download would spend the visitor's GPU time
        try:
            for saved in _listen_on_gpu(pickle.dumps(clips), seconds):
                yield torch.load(io.BytesIO(saved), "cpu", weights_only=False)
                done += 1
        except gr.Error:
            gr.Info("No GPU is free for you now, so this runs on the CPU.")
    yield from extract_features_here(clips, done)


@spaces.GPU(duration=lambda clips, seconds: math.ceil(_SET_UP + _PER_SECOND * seconds))
def _listen_on_gpu(clips: bytes, seconds: float) -> Iterator[bytes]:
    """Both ways go as bytes, since a CUDA tensor must never be unpickled outside this process."""
    copies = pickle.loads(clips)
    copies[0].model.to("cuda" if torch.cuda.is_available() else "cpu")
    with torch.inference_mode():
        for features in extract_features_here(copies):
            torch.save(features, saved := io.BytesIO())
            yield saved.getvalue()
