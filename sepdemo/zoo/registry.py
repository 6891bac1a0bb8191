"""Finds, loads and saves trained models. Weights are safetensors, so loading never unpickles."""

import functools
import os
from pathlib import Path
from typing import NamedTuple

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file, save_file

from ..architectures import build
from ..architectures.base import Separator
from ..architectures.htdemucs import HTDemucs
from ..conditioning.atlas import Atlas
from ..core.distributed import device
from ..core.errors import SepdemoError
from ..core.files import atomic_path, bundled
from ..core.records import read_record
from .card import Card

_CARD, _WEIGHTS, _ATLAS = "card.json", "model.safetensors", "atlas.json"
_FIRST = ("chamber", "song", "htdemucs", "htdemucs-6s")


class Model(NamedTuple):
    separator: Separator
    card: Card
    atlas: Atlas  # empty unless it takes queries


def cards() -> list[Card]:
    return [_card(folder, name) for name, folder in _folders().items()]


def load(name: str) -> Model:
    """A model by its name in the zoo, or by the folder that `sepdemo train` wrote."""
    folders = _folders()
    key = name.strip().casefold()
    folder = folders.get(key, Path(name))
    try:
        changed = tuple(file.stat().st_mtime_ns for file in (folder / _CARD, *folder.glob(_WEIGHTS)))
    except (OSError, ValueError):
        raise SepdemoError(
            f"Unknown model {name!r}. Choose from: {', '.join(folders)}, "
            f"or give a folder that holds {_CARD} and {_WEIGHTS}."
        ) from None
    return _load(folder.resolve(), key if key in folders else None, changed)


def as_stored(separator: Separator) -> dict[str, torch.Tensor]:
    """A model's weights as they are saved: in float16, apart from counters and tensors that would overflow."""
    weights = {name: tensor.cpu().contiguous() for name, tensor in separator.state_dict().items()}
    return {name: w.half() if w.is_floating_point() and w.half().isfinite().all() else w for name, w in weights.items()}


def save(folder: Path, model: Model) -> None:
    with atomic_path(folder / _CARD) as card, atomic_path(folder / _WEIGHTS) as weights:
        save_file(as_stored(model.separator), weights)
        card.write_text(model.card.model_dump_json(indent=2) + "\n", encoding="utf-8")
        if "query" in model.card.modes:
            with atomic_path(folder / _ATLAS) as atlas:
                atlas.write_text(model.atlas.model_dump_json() + "\n", encoding="utf-8")


def _folders() -> dict[str, Path]:
    """The bundled models, the flagships first, and then those that SEPDEMO_MODELS leads to."""
    shipped = {file.parent.name: file.parent for file in sorted(bundled("weights").glob(f"*/{_CARD}"))}
    folders = {name: shipped[name] for name in _FIRST if name in shipped} | shipped
    for entry in filter(None, os.environ.get("SEPDEMO_MODELS", "").split(os.pathsep)):
        root = Path(entry).expanduser().resolve()
        if not (found := [*root.glob(_CARD), *sorted(root.glob(f"*/{_CARD}"))]):
            raise SepdemoError(f"SEPDEMO_MODELS names {entry!r}, which holds no model. Correct it, or unset it.")
        for folder in (file.parent for file in found):
            if not folders.setdefault(folder.name.casefold(), folder).samefile(folder):
                raise SepdemoError(f"The zoo has a model called {folder.name!r} already. Rename {str(folder)!r}.")
    return folders


def _card(folder: Path, name: str | None) -> Card:
    """Reads a folder's card. A model in the zoo takes `name`, which is its folder's, in place of the card's own."""
    card = read_record(Card, folder / _CARD)
    return card.model_copy(update={"name": name or card.name})


@functools.lru_cache(maxsize=16)
def _load(folder: Path, name: str | None, changed: tuple[int, ...]) -> Model:
    card = _card(folder, name)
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
    atlas = read_record(Atlas, folder / _ATLAS) if "query" in card.modes else Atlas()
    return Model(separator.eval().to(device()), card, atlas)
