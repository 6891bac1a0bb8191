"""Reads MIDI files as material for rendered ensembles: piano and guitar parts, and single melodic lines."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from safetensors.numpy import load_file, save_file
from tqdm import tqdm

from ...core.errors import SepdemoError
from ..cache import cached_file, fingerprint
from ..extras import require_extra

_DRUM_CHANNEL, _SUSTAIN_PEDAL = 9, 64
_FEWEST_NOTES = 16  # a part with fewer is a stray event


class MidiScore(NamedTuple):
    """Notes are rows of start and end in seconds, MIDI pitch and, in `chords`, velocity."""

    chords: dict[str, np.ndarray]  # (notes, 4) for "piano" or "guitar"; the pedal is in the notes' ends
    voices: list[np.ndarray]  # (notes, 3) each, one note at a time


def load_midi_scores(root: Path, patterns: Iterable[str]) -> list[MidiScore]:
    files = sorted(file for pattern in patterns for file in root.glob(pattern))
    if not files:
        return []

    def save(path: Path) -> None:
        parts = (_read_parts(file) for file in tqdm(files, "Reading MIDI files"))
        save_file({f"{n:05}/{name}": notes for n, score in enumerate(parts) for name, notes in score.items()}, path)

    scores: dict[str, MidiScore] = defaultdict(lambda: MidiScore({}, []))
    for key, notes in sorted(load_file(cached_file("midi", fingerprint(files), save)).items()):
        number, name = key.split("/")
        if name.isalpha():
            scores[number].chords[name] = notes
        else:
            scores[number].voices.extend(split_into_voices(notes))
    return list(scores.values())


def split_into_voices(notes: np.ndarray) -> list[np.ndarray]:
    """The upper two lines (notes, 3) of a part (notes, 4), since one track may hold both violins."""
    lines: list[list[list[float]]] = [[], []]
    chord_times = np.round(notes[:, 0] / 0.06)  # notes that start together go to the lines from the top down
    for start, end, pitch, _ in notes[np.lexsort((-notes[:, 2], chord_times))].tolist():
        for line in lines:
            if not line or (start > line[-1][1] - 0.08 and start > line[-1][0] + 0.04):
                if line:
                    line[-1][1] = min(line[-1][1], start)
                line.append([start, end, pitch])
                break
    enough = max(_FEWEST_NOTES, 0.3 * len(lines[0]))  # else the second line is only double stops
    return [np.array(line, np.float32) for line in lines if len(line) >= enough]


def _read_parts(file: Path) -> dict[str, np.ndarray]:
    """Notes (notes, 4) under "piano", "guitar", or else their channel's number."""
    require_extra("mido")
    import mido

    try:
        messages = list(mido.MidiFile(file, clip=True))
    except (OSError, EOFError, ValueError, TypeError, mido.KeySignatureError) as error:
        raise SepdemoError(f"Cannot read {str(file)!r} as MIDI ({error}). Repair it or remove it.") from error
    parts: dict[str, list[list[float]]] = defaultdict(list)
    programs: dict[int, int] = {}
    ringing: dict[tuple[int, int], list[float]] = {}  # by channel and pitch
    pressed: set[tuple[int, int]] = set()
    pedalled: set[int] = set()
    time = 0.0
    for message in messages:
        time += message.time
        if getattr(message, "channel", _DRUM_CHANNEL) == _DRUM_CHANNEL:
            continue
        channel = message.channel
        if message.type == "program_change":
            programs[channel] = message.program
        elif message.is_cc(_SUSTAIN_PEDAL):
            (pedalled.add if message.value >= 64 else pedalled.discard)(channel)
        elif message.type == "note_on" and message.velocity:
            key = (channel, message.note)
            if key in ringing:
                ringing[key][1] = time
            ringing[key] = [time, time + 1, message.note, message.velocity]
            parts[_part_name(channel, programs.get(channel, 0))].append(ringing[key])
            pressed.add(key)
        elif message.type in ("note_on", "note_off"):
            pressed.discard((channel, message.note))
        for key in [key for key in ringing if key not in pressed and key[0] not in pedalled]:
            ringing.pop(key)[1] = time
    return {name: np.array(notes, np.float32) for name, notes in parts.items() if len(notes) >= _FEWEST_NOTES}


def _part_name(channel: int, program: int) -> str:
    return "piano" if program < 8 else "guitar" if 24 <= program < 32 else str(channel)
