"""The Compare page's mixer and table. Stems go to disk as they come, so memory does not grow with the systems."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ...audio.clip import remainder
from ...audio.decode import read_audio
from ...audio.encode import write_audio
from ...audio.scratch import zeros_like
from ...charts.print_figure import write_figure
from ...evaluation import exports
from ...evaluation.comparison import Comparison, Stems
from ...evaluation.metrics import MEANINGS, SLOW, format_decibels, level
from ...separation.pipeline import RESIDUAL
from ..player.mixer import Tracks
from ..shared.served_files import ServedFiles
from ..shared.views import render

Row = dict[str, Any]


class ComparisonView:
    def __init__(self, comparison: Comparison, file_name: str, served: ServedFiles) -> None:
        self._comparison, self._name, self._shelf = comparison, file_name, served
        self._true = comparison.truth.stems if comparison.truth else {}
        self._folder = served.new_folder("sounds")
        self._tracks = Tracks(comparison.mix, served, self._true.values(), 1.3)
        self.warnings = comparison.truth.warnings() if comparison.truth else []
        self._mix = self._row(comparison.mix.samples, "mix")
        self._truth = {stem: self._row(samples, f"true-{stem}") for stem, samples in self._true.items()}
        self._systems: dict[str, dict[str, Row]] = {}
        self._files: dict[str, dict[str, Path]] = {}  # of the stems that each system returned

    def add(self, title: str, parts: Stems) -> None:
        self._systems[title], self._files[title] = {}, {}
        for stem, samples in parts.items():
            self._systems[title][stem] = self._system_row(title, stem, samples)
            self._files[title][stem] = self._systems[title][stem]["path"]
        for each, rows in self._systems.items():  # so that a missed stem is heard as missed
            for stem in self.stems() - rows.keys():
                rows[stem] = self._system_row(each, stem, zeros_like(self._comparison.mix.samples)) | {
                    "note": "Not found"
                }

    def stems(self) -> Collection[str]:
        names = [*self._true, *(stem for files in self._files.values() for stem in files)]
        return dict.fromkeys(sorted(names, key=lambda name: name == RESIDUAL)).keys()

    def read(self, title: str) -> Stems:
        return {stem: read_audio(file).samples for stem, file in self._files[title].items() if stem != RESIDUAL}

    def mixer(self) -> str:
        rows = {"mix": self._mix, "truth": self._truth, "systems": self._systems, "stems": self.stems()}
        return render(
            "compare/comparison.html", file_name=self._name, tracks=self._tracks, warnings=self.warnings, **rows
        )

    def table(self, pending: Collection[str], finished: bool = False) -> str:
        """`pending` systems still wait for their slow metrics. Exports come once all is `finished`."""
        results, files = self._comparison.results, {}
        if finished:
            folder = self._shelf.new_folder("exports")
            files = {
                "CSV": exports.write_csv(results, folder / "comparison.csv"),
                "JSON": exports.write_json(results, folder / "comparison.json"),
                "Figure (PDF)": write_figure(results, folder / "comparison.pdf"),
                "Figure (PNG)": write_figure(results, folder / "comparison.png"),
            }
        return render(
            "compare/readouts.html",
            table=results.table(),
            scored=results.scored,
            frames=results.baselines,
            columns=exports.columns(results),
            meanings=MEANINGS,
            slow=SLOW,
            pending=pending,
            exports={title: (file.name, self._shelf.publish(file)) for title, file in files.items()},
        )

    def _system_row(self, title: str, stem: str, samples: np.ndarray) -> Row:
        name = f"{title.replace(', ', '-')}-{stem}"
        first = next(iter(self._systems))
        row = self._row(samples, name)
        reference = self._true.get(stem)
        caption = "Error"
        if not self._true and title != first:
            file = self._files[first].get(stem)
            caption = f"Minus {first}"
            reference = read_audio(file, self._folder).samples if file else zeros_like(samples)
        if reference is not None:
            row |= {
                "difference": self._tracks.draw(remainder(samples, [reference]), self._folder / f"{name}-minus"),
                "caption": caption,
            }
        score = self._comparison.results.systems[title].scores.get(stem, {}).get("si_sdr")
        return row if score is None else row | {"note": f"SI-SDR {format_decibels(score)} dB"}

    def _row(self, samples: np.ndarray, name: str) -> Row:
        path = write_audio(self._folder / f"{name}.wav", samples, self._comparison.mix.rate)
        loudness = level(samples)
        note = "Silent" if loudness is None else f"{format_decibels(loudness)} dBFS"
        row = {"path": path, "file": self._shelf.publish(path), "note": note, "difference": None, "caption": ""}
        return row | self._tracks.add(samples, self._folder / name)
