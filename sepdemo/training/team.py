"""Shares a run among the processes that `torchrun` starts. Alone, each call does nothing."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import torch
from torch import distributed, nn


class Team:
    def __init__(self) -> None:
        self.rank, self.size = int(os.environ.get("RANK", 0)), int(os.environ.get("WORLD_SIZE", 1))
        self.leads = self.rank == 0
        if self.size > 1 and not distributed.is_initialized():
            distributed.init_process_group("gloo")

    @contextmanager
    def leader_first(self) -> Iterator[None]:
        """The others wait for the leader, and so find the caches filled."""
        if self.size > 1 and not self.leads:
            distributed.barrier()
        yield
        if self.size > 1 and self.leads:
            distributed.barrier()

    def total(self, value: float) -> float:
        values = torch.tensor([value], dtype=torch.float64)
        if self.size > 1:
            distributed.all_reduce(values)
        return float(values)

    @contextmanager
    def averaging_gradients(self, parameters: Iterable[nn.Parameter]) -> Iterator[None]:
        """The block runs while slower processes catch up. After it, all hold the mean gradients."""
        if self.size == 1:
            yield
            return
        gradients = [p.grad for p in parameters if p.grad is not None]
        flat = torch.cat([gradient.flatten() for gradient in gradients]) / self.size
        exchange = distributed.all_reduce(flat, async_op=True)
        yield
        exchange.wait()
        for gradient, mean in zip(gradients, flat.split([g.numel() for g in gradients]), strict=True):
            gradient.copy_(mean.view(gradient.shape))
