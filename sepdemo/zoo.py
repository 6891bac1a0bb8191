"""Finds, loads and saves trained models. Weights are safetensors, so loading never unpickles."""

import functools
import json
from pathlib import Path
from typing import NamedTuple, TypeVar

import torch
from pydantic import ValidationError
from safetensors import SafetensorError
from safetensors.torch import load_file, save_file

from .architectures import build
from .architectures.base import Separator
from .architectures.htdemucs import HTDemucs
from .cards import FORMAT_VERSION, Card, Record, first_problem
from .conditioning.atlas import Atlas
from .errors import SepdemoError
from .files import atomic_path, bundled

_CARD, _WEIGHTS, _ATLAS = "card.json", "model.safetensors", "atlas.json"
_R = TypeVar("_R", bound=Record)


class Model(NamedTuple):
    separator: Separator
    card: Card
    atlas: Atlas  # empty unless it takes queries


def cards() -> list[Card]:
    return [_read(Card, folder / _CARD) for folder in _shipped().values()]


def load(name: str) -> Model:
    """A model by its name in the zoo, or by the folder that `sepdemo train` wrote."""
    folder = _shipped().get(name.strip().casefold(), Path(name))
    try:
        changed = tuple(file.stat().st_mtime_ns for file in (folder / _CARD, *folder.glob(_WEIGHTS)))
    except (OSError, ValueError):
        raise SepdemoError(
            f"Unknown model {name!r}. Choose from: {', '.join(_shipped())}, "
            f"or give a folder that holds {_CARD} and {_WEIGHTS}."
        ) from None
    return _load(folder.resolve(), changed)


def save(folder: Path, model: Model) -> None:
    with atomic_path(folder / _CARD) as card, atomic_path(folder / _WEIGHTS) as weights:
        save_file({name: tensor.half().contiguous() for name, tensor in model.separator.state_dict().items()}, weights)
        card.write_text(model.card.model_dump_json(indent=2) + "\n", encoding="utf-8")
        if "query" in model.card.modes:
            with atomic_path(folder / _ATLAS) as atlas:
                atlas.write_text(model.atlas.model_dump_json() + "\n", encoding="utf-8")


def _shipped() -> dict[str, Path]:
    return {file.parent.name: file.parent for file in sorted(bundled("weights").glob(f"*/{_CARD}"))}


@functools.lru_cache(maxsize=8)
def _load(folder: Path, changed: tuple[int, ...]) -> Model:
    card = _read(Card, folder / _CARD)
    if card.architecture == "htdemucs":
        guide = load("song")
        return Model(HTDemucs(card.name, guide.separator, guide.atlas), card, guide.atlas)
    with torch.random.fork_rng(devices=[]):  # building draws random weights; leave the caller's sequence alone
        separator = build(card.architecture, card.settings)
    try:
        separator.load_state_dict(load_file(folder / _WEIGHTS))
    except (OSError, RuntimeError, SafetensorError) as error:
        raise SepdemoError(
            f"The weights in {str(folder)!r} are missing, damaged or another model's. Fetch or train them again."
        ) from error
    return Model(separator.eval(), card, _read(Atlas, folder / _ATLAS) if "query" in card.modes else Atlas())


def _read(kind: type[_R], file: Path) -> _R:
    try:
        fields = json.loads(file.read_bytes())
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise SepdemoError(f"{str(file)!r} has format version {version}, from a newer sepdemo. Update sepdemo.")
        return kind.model_validate(fields)
    except (OSError, ValueError) as error:
        cause = first_problem(error) if isinstance(error, ValidationError) else getattr(error, "strerror", error)
        raise SepdemoError(
            f"{str(file)!r} is not a model {file.stem} ({cause}). Fetch or train the model again."
        ) from error
