"""What the pipeline asks of every model."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from torch import Tensor, nn

from ..conditioning import Condition


@dataclass(frozen=True)
class Plan:
    """A model's decisions about a whole clip, which then hold for each of its chunks."""

    stems: tuple[str, ...]
    presence: dict[str, float] = field(default_factory=dict)  # how sure it is that each source plays
    others_play: bool = False


class Separator(nn.Module, ABC):
    """A model listens to every chunk, makes one plan for the clip, and then separates every chunk."""

    sources: tuple[str, ...]
    modes: tuple[str, ...]
    sample_rate: int
    grain: int  # samples at `sample_rate`; chunks are a whole number of grains at any rate
    chunk_grains: int

    @abstractmethod
    def listen(self, chunk: Tensor) -> Any:
        """Whatever the model makes of a chunk (channels, samples) at its own rate, before any hint."""

    @abstractmethod
    def plan(self, heard: Sequence[Any], condition: Condition) -> Plan: ...

    @abstractmethod
    def separate(self, heard: Any, plan: Plan, chunk: Tensor, rate: int) -> Tensor:
        """The same chunk at the input's rate (channels, samples) to (stems, channels, samples)."""

    def hidden_matrices(self) -> Iterable[nn.Parameter]:
        """The weights that Muon trains. AdamW takes the rest."""
        return ()
