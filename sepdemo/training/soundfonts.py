"""More players: single notes rendered from General MIDI soundfonts by FluidSynth."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..audio.decode import read_audio
from ..errors import SepdemoError
from .cache import cached_file, fingerprint
from .extras import require_extra
from .recordings import RATE, REGISTERS, Recording, load_recordings, save_recordings, track

_PROGRAMS = {
    0: "piano", 24: "guitar", 40: "violin", 41: "viola", 42: "cello", 43: "double_bass", 56: "trumpet",
    57: "trombone", 58: "tuba", 60: "horn", 64: "saxophone", 65: "saxophone", 66: "saxophone", 67: "saxophone",
    68: "oboe", 70: "bassoon", 71: "clarinet", 73: "flute", 110: "violin",
}  # fmt: skip
_SAXOPHONE_RANGES = {64: (56, 86), 65: (49, 81), 66: (44, 76), 67: (40, 68)}
_HELD, _SPACING = 2, 3  # seconds


def load_soundfont(font: Path) -> list[Recording]:
    if not font.is_file():
        raise SepdemoError(f"The soundfont {str(font)!r} is missing. Install it, or remove it from the recipe.")
    key = (fingerprint([font]), _PROGRAMS)
    return load_recordings(cached_file("soundfont", key, lambda path: save_recordings(_render(font), path)))


def _render(font: Path) -> Iterator[Recording]:
    if not shutil.which("fluidsynth"):
        raise SepdemoError("Soundfonts need the fluidsynth program. Install it, or remove them from the recipe.")
    notes = []
    for program, instrument in _PROGRAMS.items():
        low, high = _SAXOPHONE_RANGES.get(program, REGISTERS[instrument][:2])
        notes += [(program, pitch) for pitch in range(low, high + 1, 2)]
    with tempfile.TemporaryDirectory() as folder:
        midi, wave = Path(folder, "notes.mid"), Path(folder, "notes.wav")
        _write_midi(notes, midi)
        dry = ["-R", "0", "-C", "0", "-O", "float", "-r", str(RATE)]
        subprocess.run(["fluidsynth", "-niq", *dry, "-F", wave, font.resolve(), midi], check=True, capture_output=True)
        samples = read_audio(wave).samples.mean(0)
    for number, (program, pitch) in enumerate(notes):
        note = samples[number * _SPACING * RATE :][: _HELD * RATE]
        if np.abs(note).max() > 1e-4:
            yield track(_PROGRAMS[program], f"{font.stem}-{program}", note, pitch)


def _write_midi(notes: list[tuple[int, int]], path: Path) -> None:
    require_extra("mido")
    import mido

    file = mido.MidiFile(ticks_per_beat=1)
    ticks = 2  # per second, at MIDI's default tempo
    events = file.add_track()
    for number, (program, pitch) in enumerate(notes):
        events.append(mido.Message("program_change", program=program))
        events.append(mido.Message("note_on", note=pitch, velocity=(70, 105)[number % 2]))
        events.append(mido.Message("note_off", note=pitch, time=_HELD * ticks))
        events.append(mido.Message("control_change", control=120, time=(_SPACING - _HELD) * ticks))  # all sound off
    file.save(path)
