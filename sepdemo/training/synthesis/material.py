"""Loads all that a recipe's `[data]` makes ensembles and songs from."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...architectures.song import bands
from ...core.errors import SepdemoError
from ..recipe import Data
from . import band_samples, corpus, recordings, soundfonts
from .choirs import Choirs
from .effects import Tone
from .ensembles import SUNG_KINDS, Ensembles
from .held_vowels import load_held_vowels
from .midi_scores import load_midi_scores
from .passages import Passages
from .productions import load_productions
from .recordings import Recording
from .roster import Roster
from .scores import load_scores
from .songs import Material, Songs


def load_ensembles(root: Path, data: Data, kinds: Mapping[str, float], length: int) -> Ensembles:
    rendered = [note for font in _fonts(data) for note in soundfonts.load_soundfont(font)]
    solos = corpus.load_phrases(root) + corpus.load_stems(root)
    roster = Roster(corpus.load_notes(root), rendered, solos, length, data.variety)
    passages = Passages(load_scores(data.scores), load_midi_scores(root, data.midi), length)
    choirs = _load_choirs(root, roster.solos.get("vocals", [])) if any(map(kinds.get, SUNG_KINDS)) else None
    return Ensembles(roster, passages, kinds, choirs, corpus.load_noises(root) if kinds.get("interrupted") else ())


def _load_choirs(root: Path, vocals: list[Recording]) -> Choirs:
    """A piece with four singers is a quartet, whose parts are told by their pitch."""
    pieces = defaultdict(list)
    for recording in vocals + corpus.load_choirs(root):
        pieces[recording.group].append(recording)
    quartets = [
        sorted(pieces.pop(group), key=lambda part: -part.pitch.sum() / (np.count_nonzero(part.pitch) + 1))
        for group in list(pieces)
        if len(pieces[group]) == 4 and not group.startswith(corpus.PHRASES)
    ]
    return Choirs([solo for group in pieces.values() for solo in group] + corpus.load_singers(root), quartets)


def load_songs(root: Path, data: Data, length: int) -> Songs:
    instruments = band_samples.load_notes(root) + band_samples.load_hits(root, data.kits)
    instruments += [sample for font in _fonts(data) for sample in band_samples.load_soundfont(font)]
    ensembles = None
    if data.kinds.get("ensemble"):
        kinds = {"rendered": 2, "in_time": 1, "remixed": 1}
        ensembles = load_ensembles(root, data, kinds, length * recordings.RATE // bands.RATE + 8)
    songs, karaoke = (band_samples.load_stems(root, folder) for folder in ("songs", "karaoke"))
    singing = band_samples.load_singing(root)
    instruments += load_held_vowels([sample for sample in songs + karaoke + singing if sample.kind == "vocals"])
    material = Material(songs, karaoke, singing, instruments, ensembles, load_productions(root, data))
    return Songs(material, data.kinds, length)


def tone_of(data: Data) -> Tone:
    return Tone(data.colour, data.tilt, data.saturation, data.phones, data.halls)


def _fonts(data: Data) -> list[Path]:
    fonts = [Path(font).expanduser() for font in data.soundfonts]
    if missing := [font for font in fonts if not font.is_file()]:
        raise SepdemoError(f"The soundfont {str(missing[0])!r} is missing. Install it, or remove it from the recipe.")
    return fonts
