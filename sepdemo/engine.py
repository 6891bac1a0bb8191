"""Runs any model over audio of any length, rate and level."""

from collections.abc import Callable, Iterator

import numpy as np
import torch

from .architectures.base import Plan, Separator
from .audio.chunks import Chunks
from .audio.clip import Audio, fit_length, resample
from .conditioning import Condition

Progress = Callable[[float], object]  # is told the fraction done, and may raise to cancel

_LISTENING = 0.4  # its share of the work


@torch.inference_mode()
def run_model(
    model: Separator, mix: Audio, condition: Condition, progress: Progress = lambda done: None
) -> tuple[dict[str, np.ndarray], Plan]:
    """Stems (channels, samples) by name, and the plan that they follow."""
    # Rounding the grain keeps the model's frames on whole samples of the input. It detunes by 3 cents at most.
    grain = round(model.grain * mix.rate / model.sample_rate)
    chunks = Chunks(mix.samples.shape[-1], grain * model.chunk_grains)
    peak = np.float32(max(mix.samples.max(), -mix.samples.min(), 1e-20))
    heard = []
    for number, chunk in enumerate(chunks.cut(mix.samples)):
        progress(_LISTENING * number / len(chunks))
        resampled = fit_length(resample(chunk / peak, grain, model.grain), model.grain * model.chunk_grains)
        heard.append(model.listen(torch.from_numpy(resampled)))
    plan = model.plan(heard, condition)

    def separated() -> Iterator[np.ndarray]:
        for number, chunk in enumerate(chunks.cut(mix.samples)):
            progress(_LISTENING + (1 - _LISTENING) * number / len(chunks))
            yield model.separate(heard[number], plan, torch.from_numpy(chunk / peak), mix.rate).numpy()

    stems = np.zeros((len(plan.stems), *mix.samples.shape), np.float32)
    if plan.stems:
        chunks.join(separated(), stems)
        stems *= peak
    progress(1.0)
    return dict(zip(plan.stems, stems, strict=True)), plan
