"""Adapts audio with any number of channels to code that takes only mono or stereo."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor


def to_stereo(samples: np.ndarray) -> np.ndarray:
    """Mixes (channels, samples) down to at most two channels. Those after the second are added to both sides."""
    return samples if len(samples) <= 2 else samples[:2] + np.float32(0.7) * samples[2:].sum(0)


def run_in_channel_groups(chunk: Tensor, size: int, run: Callable[[Tensor], Tensor]) -> Tensor:
    """Applies `run` to the channels of (channels, samples), `size` at a time, which is 1 or 2.

    Returns (outputs, channels, samples). An odd last channel is run as a pair of copies, whose outputs are averaged.
    """
    outputs = []
    for group in chunk.split(size):
        output = run(group.expand(size, -1))
        outputs.append(output if len(group) == size else output.mean(1, keepdim=True))
    return torch.cat(outputs, 1)
