"""Scores and times every model on the same pieces, and keeps the result for the Models page."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

from ..core.files import atomic_path, bundled
from ..core.progress import Progress, no_progress
from ..core.records import Record, read_record
from ..vision.instrument_photos import InstrumentPhotos
from ..zoo import Model
from .reports import summarise
from .scoring import score_pieces
from .stem_files import stem_names


class Entry(Record):
    data: str
    model: str
    mode: str
    si_sdr: float | None  # dB; means over every stem of every piece
    si_sdri: float | None
    median_sdr: float | None
    cost: float  # seconds of work for each second of audio


class Leaderboard(Record):
    format_version: Literal[1] = 1
    entries: tuple[Entry, ...] = ()


def measure(
    models: Sequence[Model],
    sets: Mapping[str, Sequence[Path]],
    pictures: InstrumentPhotos | None,
    progress: Progress = no_progress,
    warn: Callable[[str], object] = lambda text: None,
) -> Leaderboard:
    systems = list(_systems(models, sets, pictures is not None))
    entries = []
    for done, (data, model, mode) in enumerate(systems):
        progress(done / len(systems))
        pieces = score_pieces(
            model.separator, sets[data], mode, pictures=pictures, bss="sdr", baselines=False, warn=warn
        )
        report = summarise(pieces)
        cost = sum(piece.work for piece in pieces.values()) / sum(piece.duration for piece in pieces.values())
        means = report["mean"] | {"median_sdr": report["median_sdr"]["all"]}
        scores = {key: means[key] and round(means[key], 2) for key in ("si_sdr", "si_sdri", "median_sdr")}
        entries.append(Entry(data=data, model=model.card.name, mode=mode, cost=float(f"{cost:.3g}"), **scores))
    return Leaderboard(entries=tuple(entries))


def _systems(
    models: Sequence[Model], sets: Mapping[str, Sequence[Path]], has_pictures: bool
) -> Iterator[tuple[str, Model, str]]:
    """Yields each set's name with a model and a mode to score on it.

    A model runs on the sets whose stems it all knows. Mode visual is used only for models that have no other.
    """
    for data, folders in sets.items():
        for model in models:
            if set(stem_names(folders)) <= set(model.card.instruments):
                modes = [mode for mode in model.card.modes if mode != "visual"]
                if not modes and has_pictures:
                    modes = ["visual"]
                yield from ((data, model, mode) for mode in modes)


def save(board: Leaderboard, path: Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(board.model_dump_json(indent=1) + "\n", encoding="utf-8")


def load() -> Leaderboard:
    return read_record(
        Leaderboard, Path(os.environ.get("SEPDEMO_LEADERBOARD") or bundled("weights") / "leaderboard.json")
    )
