"""Shares work among the processes that `torchrun` starts. Alone, each call does nothing."""

import atexit
import datetime
import gc
import importlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import torch
from torch import distributed, nn

from .settings import on_zero_gpu

_T = TypeVar("_T")
_PATIENCE = datetime.timedelta(days=1)  # the others wait while the leader decodes a whole data set


def device() -> torch.device:
    """This process's GPU, or the CPU. ZeroGPU claims a GPU everywhere, but has one only in `ui.hosting.zero_gpu`."""
    if on_zero_gpu() or not torch.cuda.is_available():
        return torch.device("cpu")
    return torch.device("cuda", int(os.environ.get("LOCAL_RANK", 0)) % torch.cuda.device_count())


def _join() -> None:
    # Imported any later, its default arguments would hold on to the group for good.
    importlib.import_module("torch.distributed.nn")
    if gpu := device().type == "cuda":
        torch.cuda.set_device(device())
    distributed.init_process_group("cpu:gloo,cuda:nccl" if gpu else "gloo", timeout=_PATIENCE)
    atexit.register(_leave)


def _leave() -> None:
    """Ends the group's threads. One that is still at work when Python shuts down aborts the process."""
    gc.collect()
    distributed.destroy_process_group()


class ProcessGroup:
    def __init__(self) -> None:
        self.rank, self.size = int(os.environ.get("RANK", 0)), int(os.environ.get("WORLD_SIZE", 1))
        self.is_leader = self.rank == 0
        if self.size > 1 and not distributed.is_initialized():
            _join()

    @contextmanager
    def leader_first(self) -> Iterator[None]:
        """The others wait for the leader, and so find the caches filled."""
        if not self.is_leader:
            self.gather(None)
        yield
        if self.is_leader:
            self.gather(None)

    def shard(self, items: Sequence[_T]) -> Sequence[_T]:
        """This process's part of the work."""
        return items[self.rank :: self.size]

    def gather(self, value: _T) -> list[_T]:
        """Every process's value, once all have got here."""
        values: list[Any] = [value] * self.size
        if self.size > 1:
            distributed.all_gather_object(values, value)
        return values

    def data_parallel(self, module: nn.Module) -> nn.Module:
        """A module whose backward pass leaves the mean gradients in every process."""
        if self.size == 1:
            return module
        return nn.parallel.DistributedDataParallel(module, broadcast_buffers=False, find_unused_parameters=True)
