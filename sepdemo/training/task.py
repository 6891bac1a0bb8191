"""`Task`: how one kind of model draws its batches and computes its losses, which is all that the loop needs."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from .atlas import Sound

Draw = Callable[[np.random.Generator, int], tuple]  # all that is random in one step, at a stage of the curriculum


class Task(NamedTuple):
    draw: Draw
    losses: Callable[..., dict[str, Tensor]]  # named losses, with what was drawn as its arguments
    sounds: Callable[[np.random.Generator], Iterator[Sound]] | None = None  # solos for the map of a latent space
    draw_held_out: Draw | None = None  # for a schedule that watches the loss
    last_stage: int = 0
    finish: Callable[[Any, np.random.Generator], None] | None = None  # completes the trained model
