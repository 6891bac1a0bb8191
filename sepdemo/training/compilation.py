"""torch.compile for the flagships' training."""

from collections.abc import Callable

import torch
from torch import Tensor, nn


def compiled(wanted: bool, loss: Callable[..., dict[str, Tensor]], *blocks: nn.Module) -> Callable:
    """Compiles a loss, and a network block by block, which takes a fraction of the time that the whole would."""
    if not wanted:
        return loss
    torch._dynamo.config.recompile_limit = 32  # a version for each kind of block and each number of notes
    for block in blocks:
        block.compile(dynamic=False)
    return torch.compile(loss, dynamic=False)
