"""Renders the examples again: `python examples/render.py SOUNDFONT`. Needs fluidsynth, mido and music21."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import mido
import numpy as np
import soundfile
from music21 import corpus

RATE, SECONDS, TICKS = 44100, 10, 480
SCORE_TEMPO = 60  # not the performance's, so that a score has to be aligned

# Folder: score, first beat, beats per minute, and for each instrument its part, General MIDI program and transposition.
PIECES = {
    "violin_and_cello": ("corelli/opus3no1/1grave", 0, 84, {"violin": (0, 40, 0), "cello": (2, 42, 0)}),
    "string_trio": (
        "corelli/opus3no1/1grave",
        16,
        92,
        {"violin_1": (0, 40, 0), "violin_2": (1, 40, 0), "cello": (2, 42, 0)},
    ),
    "wind_trio": (
        "corelli/opus3no1/1grave",
        32,
        92,
        {"flute": (0, 73, 0), "clarinet": (1, 71, 0), "bassoon": (2, 70, 0)},
    ),
    "brass_quartet": (
        "bach/bwv385",
        0,
        76,
        {"trumpet": (0, 56, 0), "horn": (1, 60, 0), "trombone": (2, 57, 0), "tuba": (3, 58, -12)},
    ),
}


def part_track(part: Any, first: int, tempo: int, program: int, shift: int, channel: int) -> mido.MidiTrack:
    """The notes that begin in the example's seconds. The track sets no tempo."""
    track, now = mido.MidiTrack([mido.Message("program_change", channel=channel, program=program)]), 0
    for note in part.stripTies().flatten().notes:
        start, length = round((note.offset - first) * TICKS), round(note.quarterLength * TICKS * 0.97)
        if now <= start < SECONDS * tempo / 60 * TICKS:
            pitch = note.pitches[-1].midi + shift
            track.append(mido.Message("note_on", channel=channel, note=pitch, velocity=88, time=start - now))
            track.append(mido.Message("note_off", channel=channel, note=pitch, time=length))
            now = start + length
    return track


def write_midi(tracks: list[mido.MidiTrack], tempo: int, path: Path) -> None:
    conductor = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(tempo))])
    mido.MidiFile(ticks_per_beat=TICKS, tracks=[conductor, *tracks]).save(path)


def render(midi: Path, soundfont: str) -> np.ndarray:
    """(samples, 2) at an RMS of 0.04, with a fade at the end."""
    wave = midi.with_suffix(".wav")
    subprocess.run(["fluidsynth", "-niq", "-O", "float", "-r", str(RATE), "-F", wave, soundfont, midi], check=True)
    samples = soundfile.read(wave, SECONDS * RATE, fill_value=0)[0]
    return 0.04 * samples / samples.std() * np.minimum(1, np.arange(len(samples))[::-1, None] / (0.4 * RATE))


def main(soundfont: str) -> None:
    for name, (work, first, tempo, players) in PIECES.items():
        score: Any = corpus.parse(work)
        stems, tracks = {}, []
        for seat, (instrument, (part, program, shift)) in enumerate(players.items()):
            track = part_track(score.parts[part], first, tempo, program, shift, seat)
            track.name = instrument.replace("_", " ").title()
            tracks.append(track)
            pan = mido.Message("control_change", channel=seat, control=10, value=44 + 40 * seat // (len(players) - 1))
            with tempfile.TemporaryDirectory() as scratch:
                midi = Path(scratch, "part.mid")
                write_midi([mido.MidiTrack([pan, *track])], tempo, midi)
                stems[instrument] = np.round(32767 * render(midi, soundfont)).astype(np.int16)
        folder = Path(__file__).parent / name
        folder.mkdir(exist_ok=True)
        write_midi(tracks, SCORE_TEMPO, folder / "score.mid")
        for stem, samples in {**stems, "mixture": sum(stems.values())}.items():
            soundfile.write(folder / f"{stem}.flac", samples, RATE)


if __name__ == "__main__":
    main(sys.argv[1])
