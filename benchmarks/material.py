"""Stereo of any length at 44.1 kHz, from the bundled examples."""

from pathlib import Path

import soundfile

from sepdemo.core.files import bundled

EXAMPLES = {"chamber": "brass_quartet", "song": "song"}  # by the model that suits them


def write_mix(folder: Path, model: str, seconds: int) -> Path:
    samples, rate = soundfile.read(bundled("examples") / EXAMPLES[model] / "mixture.flac", dtype="int16")
    path = folder / f"{model}-{seconds}.wav"
    with soundfile.SoundFile(path, "w", rate, 2) as file:
        for start in range(0, seconds * rate, len(samples)):
            file.write(samples[: seconds * rate - start])
    return path
