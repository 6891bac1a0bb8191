"""Fits any number of channels to what takes only one or two."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor


def to_stereo(samples: np.ndarray) -> np.ndarray:
    """(channels, samples) with two channels at most. Further ones go to both sides."""
    return samples if len(samples) <= 2 else samples[:2] + np.float32(0.7) * samples[2:].sum(0)


def run_in_channel_groups(chunk: Tensor, size: int, run: Callable[[Tensor], Tensor]) -> Tensor:
    """(channels, samples) to (outputs, channels, samples), through `run`, which takes one channel or two.

    A channel that is left over goes to both sides.
    """
    outputs = []
    for group in chunk.split(size):
        output = run(group.expand(size, -1))
        outputs.append(output if len(group) == size else output.mean(1, keepdim=True))
    return torch.cat(outputs, 1)
