"""Uses bfloat16 only where the hardware has it. Emulated, it makes training about ten times slower."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch.overrides import TorchFunctionMode


def has_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return torch.cpu._is_avx512_bf16_supported()


def mixed_precision(device: torch.device, wanted: bool) -> torch.autocast:
    return torch.autocast(device.type, torch.bfloat16, enabled=wanted and has_bfloat16(device))


def native_precision(device: torch.device) -> AbstractContextManager[Any]:
    """A context for Muon, which always asks for bfloat16. Without the hardware for that, it stays in float32."""
    return nullcontext() if has_bfloat16(device) else _StayInFloat32()


class _StayInFloat32(TorchFunctionMode):
    def __torch_function__(self, func: Callable, types: Any, args: tuple = (), kwargs: dict | None = None) -> Any:
        return args[0].clone() if func is torch.Tensor.bfloat16 else func(*args, **kwargs or {})
