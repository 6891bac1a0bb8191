"""Scores a model on pieces with true stems, between the untouched mix and the ideal mask."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .architectures.base import Separator
from .audio.decode import audio_files
from .audio.masking import ideal_ratio_stems
from .conditioning import Condition
from .conditioning.query import read_clip
from .conditioning.sphere import unit
from .engine import Hearing, encode
from .errors import SepdemoError
from .instruments import find_instrument, stem_name
from .metrics import TITLES, Scores, format_decibels, mean_scores, score_stems
from .pieces import Piece, read_piece
from .vision.pictures import picture_files
from .vision.scene import look

BASELINES = {"mix": "Untouched mix", "ideal_ratio_mask": "Ideal ratio mask"}


class QueryClips:
    """Solos under `root`, in files or folders that are named for their instruments."""

    def __init__(self, model: Separator, root: Path | None = None) -> None:
        self._model = model
        self._latents: dict[Path, np.ndarray] = {}
        self.missing: set[str] = set()  # the instruments for which the mean latent stood in
        folders = [] if root is None else [root, *sorted(path for path in root.rglob("*") if path.is_dir())]
        files = [file for folder in folders for file in audio_files(folder)]
        self._names = {file: find_instrument(stem_name(file.stem)) or stem_name(file.parent.name) for file in files}
        if root is not None and not set(self._names.values()) & set(model.sources):
            raise SepdemoError(
                f"{str(root)!r} has no query for this model. Add files named like {model.sources[0]}.wav."
            )

    def latent(self, name: str, piece: Path) -> np.ndarray:
        """The average of an instrument's clips, apart from the piece's own stems, or else its mean latent."""
        files = [file for file, found in self._names.items() if found == name and not file.parent.samefile(piece)]
        if not files:
            self.missing.add(name)
            return unit(self._model.mean_latents().detach().numpy()[self._model.sources.index(name)])
        for file in set(files) - self._latents.keys():
            self._latents[file] = encode(self._model, read_clip(file))
        return unit(np.mean([self._latents[file] for file in files], 0))


def score_piece(piece: Piece, estimates: Mapping[str, np.ndarray], bss: bool) -> dict[str, Scores]:
    return score_stems(piece.stems, estimates, piece.mix.samples, piece.mix.rate, unscored=piece.unscored, bss=bss)


def score_baselines(piece: Piece, bss: bool) -> dict[str, dict[str, Scores]]:
    ideal = dict(zip(piece.stems, ideal_ratio_stems(piece.mix, piece.sources()), strict=False))
    untouched = dict.fromkeys(piece.stems, piece.mix.samples)
    return {name: score_piece(piece, stems, bss) for name, stems in zip(BASELINES, (untouched, ideal), strict=True)}


def evaluate(
    model: Separator,
    folders: Iterable[Path],
    mode: str,
    *,
    queries: QueryClips | None = None,
    bss: bool = True,
    baselines: bool = True,
) -> dict[str, Any]:
    """`pieces` has the scores of each stem, `mean` their mean, and `baselines` the same mean for each baseline."""
    pieces = {}
    baseline_rows: dict[str, list[Scores]] = {}
    for folder in folders:
        try:
            piece = read_piece(audio_files(folder))
            known = tuple(name for name in piece.stems if name in model.sources)
            if not known:
                raise SepdemoError(f"The model knows none of its stems. Name them from: {', '.join(model.sources)}.")
            seen = look(picture_files(folder)).chances() if mode == "visual" else ()
        except SepdemoError as error:
            raise SepdemoError(f"In the piece {folder.name!r}: {error}") from error
        hearing = Hearing(model, piece.mix, keep_decoders=True)
        if mode == "query":
            estimates = {name: hearing.decode((queries or QueryClips(model)).latent(name, folder)) for name in known}
        else:
            estimates, _ = hearing.separate(Condition(known if mode == "labels" else (), seen=seen))
        pieces[folder.name] = score_piece(piece, estimates, bss)
        for name, rows in (score_baselines(piece, bss) if baselines else {}).items():
            baseline_rows.setdefault(name, []).extend(rows.values())
    return {
        "mean": mean_scores(row for rows in pieces.values() for row in rows.values()),
        "baselines": {name: mean_scores(rows) for name, rows in baseline_rows.items()},
        "pieces": pieces,
    }


def format_report(report: Mapping[str, Any]) -> str:
    stems = [(f"{piece}: {stem}", row) for piece, rows in report["pieces"].items() for stem, row in rows.items()]
    means = [("Mean", report["mean"]), *((BASELINES[name], row) for name, row in report["baselines"].items())]
    width = max(len(name) for name, _ in stems + means)

    def line(name: str, cells: Iterable[str]) -> str:
        return name.ljust(width) + "".join(cell.rjust(9) for cell in cells)

    header = line("dB", TITLES.values())
    rows = [line(name, (format_decibels(row[key]) for key in TITLES)) for name, row in stems + means]
    return "\n".join([header, *rows[: len(stems)], "-" * len(header), *rows[len(stems) :]])
