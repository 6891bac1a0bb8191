"""One visitor's request, from uploaded files to stems and readouts. The page and the HTTP API share it."""

import time
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .audio.clip import Audio
from .audio.decode import read_audio
from .audio.encode import write_parts, write_wav
from .engine import Progress
from .errors import SepdemoError
from .evaluation import score_piece
from .metrics import Scores, level, shares
from .pieces import Piece, read_piece
from .pipeline import RESIDUAL, Result, load_model, make_condition, named_parts, require_mode, separate_audio

MIX = "mix"

_LONGEST_BSS = 360  # seconds; BSS Eval holds the spectra of whole stems in memory


@dataclass(frozen=True)
class Job:
    file_name: str
    mode: str
    mix: Audio
    result: Result
    presence: dict[str, float]
    truth: Piece | None
    seconds: float  # that the separation took

    @property
    def parts(self) -> dict[str, np.ndarray]:
        return named_parts(self.result)

    def readouts(self) -> dict[str, dict[str, float | None]]:
        share = shares(self.parts)
        return {name: {"level": level(samples), "share": share[name]} for name, samples in self.parts.items()}

    def scores(self, bss: bool) -> dict[str, Scores] | None:
        """The reference metrics, if there are true stems."""
        if self.truth is None:
            return None
        return score_piece(self.truth, self.result.stems, bss and self.mix.seconds <= _LONGEST_BSS)

    def warnings(self) -> list[str]:
        found = []
        if not self.mix.samples.any():
            found.append("This recording is silent.")
        elif not self.result.stems:
            found.append("None of this model's instruments was heard. Name them to separate them anyway.")
        elif faint := [name for name, share in shares(self.parts).items() if name != RESIDUAL and (share or 0) < 0.005]:
            found.append(f"Almost nothing was found for: {', '.join(faint).replace('_', ' ')}. Check who plays.")
        if self.truth and not self.truth.adds_up():
            found.append("The true stems do not add up to this mix. If they are another take's, the scores are wrong.")
        return found

    def write_stems(self, folder: Path) -> list[Path]:
        return write_parts(folder, self.parts, self.mix.rate)

    def write_previews(self, folder: Path) -> dict[str, Path]:
        """16-bit files for a browser, with the mix. If any would clip, all are turned down together."""
        signals = {MIX: self.mix.samples, **self.parts}
        peak = max(1.0, *(float(max(samples.max(), -samples.min())) for samples in signals.values()))
        return {
            name: write_wav(folder / f"{name}-preview.wav", samples / peak, self.mix.rate, "PCM_16")
            for name, samples in signals.items()
        }


def run_job(
    file: str | None,
    model: str | None,
    mode: str,
    labels: Sequence[str] | None,
    true_stems: Sequence[str] | None,
    progress: Progress,
) -> Job:
    """`labels` count in mode labels only. All input is checked before the slow part starts."""
    if not file:
        raise SepdemoError("There is no recording yet. Upload one, record one, or pick an example.")
    separator, card = load_model(model)
    require_mode(card, mode)
    condition = make_condition(card, (labels or []) if mode == "labels" else None)
    mix = read_audio(Path(file))
    truth = read_piece(map(Path, true_stems), mix) if true_stems else None
    start = time.perf_counter()
    result, presence = separate_audio(mix, separator, card, condition, progress)
    return Job(Path(file).name, mode, mix, result, presence, truth, time.perf_counter() - start)


def write_archive(path: Path, files: Sequence[Path]) -> Path:
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, file.name)
    return path
