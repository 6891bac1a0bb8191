"""Fits any number of channels to a network that takes a fixed number."""

from collections.abc import Callable

import torch
from torch import Tensor


def in_groups(chunk: Tensor, size: int, run: Callable[[Tensor], Tensor]) -> Tensor:
    """(channels, samples) to (outputs, channels, samples), through `run`, which takes one channel or two.

    A channel that is left over goes to both sides.
    """
    outputs = []
    for group in chunk.split(size):
        output = run(group.expand(size, -1))
        outputs.append(output if len(group) == size else output.mean(1, keepdim=True))
    return torch.cat(outputs, 1)
