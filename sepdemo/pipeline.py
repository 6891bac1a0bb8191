"""From a mix and a hint to stems."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import zoo
from .architectures.base import Separator
from .audio.clip import Audio
from .audio.decode import to_audio
from .cards import Card
from .conditioning import Condition
from .conditioning.labels import from_labels
from .engine import Progress, run_model
from .errors import SepdemoError

DEFAULT_MODEL = "chamber"
RESIDUAL = "residual"


@dataclass(frozen=True, eq=False)
class Result:
    """Arrays are float32 (channels, samples), with the input's channels, length, rate and level."""

    stems: dict[str, np.ndarray] = field(repr=False)
    residual: np.ndarray = field(repr=False)  # the mix minus the stems
    sample_rate: int
    model: str  # the name of the model that ran


def separate(
    mix: str | os.PathLike[str] | tuple[Any, int],
    *,
    model: str | os.PathLike[str] | None = None,
    labels: str | Iterable[str] | None = None,
    frame: Any = None,
    query: Any = None,
    towards: Any = None,
    alpha: float = 0.0,
    regions: str | os.PathLike[str] | Sequence[tuple[float, float, str]] | None = None,
) -> Result:
    """Separates an audio or video file, or `(samples, sample_rate)` with samples shaped (channels, samples).

    With `labels`, the result has exactly those stems, and other players stay in the residual. Without, the model
    detects who plays. `model` is a name from `models()`, or a folder that `sepdemo train` wrote. `frame`, `query`,
    `towards`, `alpha` and `regions` are hints of other modes, and raise `SepdemoError` if the model lacks the mode.
    """
    separator, card = load_model(model)
    condition = make_condition(card, labels, frame, query, towards, alpha, regions)
    return separate_audio(to_audio(mix), separator, card, condition)[0]


def named_parts(result: Result) -> dict[str, np.ndarray]:
    """The stems and the residual, which together make the mix."""
    return {**result.stems, RESIDUAL: result.residual}


def load_model(model: str | os.PathLike[str] | None) -> tuple[Separator, Card]:
    return zoo.load(DEFAULT_MODEL if model is None else str(model))


def make_condition(
    card: Card,
    labels: str | Iterable[str] | None = None,
    frame: Any = None,
    query: Any = None,
    towards: Any = None,
    alpha: float = 0.0,
    regions: Any = None,
) -> Condition:
    """The condition that the hints describe, if the model can follow it."""
    if query is None and (towards is not None or alpha):
        raise SepdemoError("`towards` and `alpha` move away from a query, but there is none. Give a query too.")
    for mode, hint in (("visual", frame), ("query", query), ("regions", regions)):
        if hint is not None:
            require_mode(card, mode)
    condition = Condition() if labels is None else from_labels(labels)
    require_mode(card, condition.mode)
    if unknown := [name for name in condition.labels if name not in card.instruments]:
        raise SepdemoError(
            f"The model {card.name!r} cannot separate {', '.join(unknown)}. Choose from: {', '.join(card.instruments)}."
        )
    return condition


def require_mode(card: Card, mode: str) -> None:
    if mode not in card.modes:
        raise SepdemoError(f"The model {card.name!r} has no {mode!r} mode. Use one of: {', '.join(card.modes)}.")


def separate_audio(
    mix: Audio, separator: Separator, card: Card, condition: Condition, progress: Progress = lambda done: None
) -> tuple[Result, dict[str, float]]:
    """The result, and how sure the model is that each instrument plays."""
    stems, plan = run_model(separator, mix, condition, progress)
    residual = mix.samples.copy()
    for stem in stems.values():
        residual -= stem
    return Result(stems, residual, mix.rate, card.name), plan.presence
