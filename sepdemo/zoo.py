"""Finds, loads and saves trained models. Weights are safetensors, so loading never unpickles."""

import functools
import json
from pathlib import Path

import torch
from pydantic import ValidationError
from safetensors import SafetensorError
from safetensors.torch import load_file, save_file

from .architectures import build
from .architectures.base import Separator
from .cards import FORMAT_VERSION, Card, first_problem
from .errors import SepdemoError
from .files import atomic_path, bundled

_CARD, _WEIGHTS = "card.json", "model.safetensors"


def cards() -> list[Card]:
    return [_read_card(file.parent) for file in sorted(bundled("weights").glob(f"*/{_CARD}"))]


def load(name: str) -> tuple[Separator, Card]:
    """A model by its name in the zoo, or by the folder that `sepdemo train` wrote."""
    shipped = {file.parent.name: file.parent for file in bundled("weights").glob(f"*/{_CARD}")}
    folder = shipped.get(str(name).strip().casefold(), Path(name))
    try:
        changed = tuple((folder / file).stat().st_mtime_ns for file in (_CARD, _WEIGHTS))
    except (OSError, ValueError):
        raise SepdemoError(
            f"Unknown model {str(name)!r}. Choose from: {', '.join(sorted(shipped))}, "
            f"or give a folder that holds {_CARD} and {_WEIGHTS}."
        ) from None
    return _load(folder.resolve(), changed)


@functools.lru_cache(maxsize=4)
def _load(folder: Path, changed: tuple[int, ...]) -> tuple[Separator, Card]:
    card = _read_card(folder)
    with torch.random.fork_rng(devices=[]):  # building draws random weights; leave the caller's sequence alone
        model = build(card.architecture, card.settings)
    try:
        model.load_state_dict(load_file(folder / _WEIGHTS))
    except (OSError, RuntimeError, SafetensorError) as error:
        raise SepdemoError(
            f"The weights in {str(folder)!r} are damaged or do not match their card. Fetch or train them again."
        ) from error
    return model.eval(), card


def _read_card(folder: Path) -> Card:
    file = folder / _CARD
    try:
        fields = json.loads(file.read_bytes())
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise SepdemoError(f"{str(file)!r} has format version {version}, from a newer sepdemo. Update sepdemo.")
        return Card.model_validate(fields)
    except (OSError, ValueError) as error:
        cause = first_problem(error) if isinstance(error, ValidationError) else error
        raise SepdemoError(f"{str(file)!r} is not a model card ({cause}). Fetch or train the model again.") from error


def save(folder: Path, model: Separator, card: Card) -> None:
    with atomic_path(folder / _WEIGHTS) as weights, atomic_path(folder / _CARD) as text:
        save_file({name: tensor.half().contiguous() for name, tensor in model.state_dict().items()}, weights)
        text.write_text(card.model_dump_json(indent=2) + "\n", encoding="utf-8")
