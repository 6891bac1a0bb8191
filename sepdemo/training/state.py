"""All that changes during a run, and its checkpoint."""

import copy
import json
from pathlib import Path

import torch
from pydantic import ValidationError
from safetensors import SafetensorError, safe_open
from safetensors.torch import load_file, save_file
from torch import nn

from ..architectures.base import Separator
from ..errors import SepdemoError
from ..files import atomic_path
from .recipe import Recipe


class State:
    def __init__(self, model: Separator, recipe: Recipe) -> None:
        self.model, self.schedule, self._recipe = model, recipe.schedule, recipe
        self.average = copy.deepcopy(model).requires_grad_(False).eval()
        self.step, self.core_seconds = 0, 0.0
        self._hidden = list(model.hidden_matrices())
        # Muon takes matrices only, so it gets views in which a convolution's taps lie side by side.
        self._matrices = [nn.Parameter(weight.data.view(len(weight), -1)) for weight in self._hidden]
        rest = [p for p in model.parameters() if all(p is not weight for weight in self._hidden)]
        self._optimisers = [
            torch.optim.Muon(self._matrices, weight_decay=self.schedule.weight_decay, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(rest, betas=(0.9, 0.98), weight_decay=0.01, fused=True),
        ]

    @torch.no_grad()
    def advance(self) -> None:
        """Applies the gradients that the model holds."""
        if nn.utils.clip_grad_norm_(self.model.parameters(), 10).isfinite():
            for matrix, weight in zip(self._matrices, self._hidden, strict=True):
                matrix.grad = None if weight.grad is None else weight.grad.reshape(matrix.shape)
            for optimiser in self._optimisers:
                optimiser.param_groups[0]["lr"] = self.schedule.rate(self.step)
                optimiser.step()
        self.model.zero_grad()
        self.step += 1
        share = max(1 - self.schedule.average, 10 / (self.step + 9))  # young averages forget faster
        for average, weight in zip(self.average.parameters(), self.model.parameters(), strict=True):
            average.lerp_(weight, share)

    def save(self, path: Path) -> None:
        tensors = {f"model/{name}": value for name, value in self.model.state_dict().items()}
        tensors |= {f"average/{name}": value for name, value in self.average.state_dict().items()}
        for number, optimiser in enumerate(self._optimisers):
            for index, moments in optimiser.state_dict()["state"].items():
                tensors |= {f"optimiser{number}/{index}/{name}": value for name, value in moments.items()}
        progress = json.dumps({"step": self.step, "core_seconds": self.core_seconds, "course": self._recipe.course()})
        with atomic_path(path) as temporary:
            save_file({name: value.contiguous() for name, value in tensors.items()}, temporary, {"progress": progress})

    def restore(self, path: Path) -> None:
        def under(prefix: str) -> dict[str, torch.Tensor]:
            return {name.removeprefix(prefix): value for name, value in tensors.items() if name.startswith(prefix)}

        try:
            with safe_open(path, "pt") as file:
                progress = json.loads(file.metadata()["progress"])
            if changed := self._recipe.changed_since(progress["course"]):
                raise SepdemoError(
                    f"The recipe's {changed[0]} has changed since {str(path)!r} was saved. "
                    "Change it back to resume, or choose another --run to start afresh."
                )
            tensors = {name: value.clone() for name, value in load_file(path).items()}
            self.model.load_state_dict(under("model/"))
            self.average.load_state_dict(under("average/"))
            for number, optimiser in enumerate(self._optimisers):
                moments: dict[int, dict[str, torch.Tensor]] = {}
                for key, value in under(f"optimiser{number}/").items():
                    index, name = key.split("/")
                    moments.setdefault(int(index), {})[name] = value
                optimiser.load_state_dict({**optimiser.state_dict(), "state": moments})
        except (OSError, RuntimeError, SafetensorError, KeyError, TypeError, ValidationError) as error:
            raise SepdemoError(
                f"The checkpoint {str(path)!r} is damaged. Delete it, or choose another --run, to start afresh."
            ) from error
        self.step, self.core_seconds = progress["step"], progress["core_seconds"]
