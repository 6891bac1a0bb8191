"""Loads all that a recipe's `[data]` makes ensembles and songs from."""

from collections.abc import Mapping
from pathlib import Path

from ...architectures.song import bands
from ...core.errors import SepdemoError
from ..recipe import Data
from . import band_samples, corpus, recordings, soundfonts
from .effects import Tone
from .ensembles import Ensembles
from .held_vowels import load_held_vowels
from .midi_scores import load_midi_scores
from .passages import Passages
from .productions import load_productions
from .roster import Roster
from .scores import load_scores
from .songs import Material, Songs


def load_ensembles(root: Path, data: Data, kinds: Mapping[str, float], length: int) -> Ensembles:
    rendered = [note for font in _fonts(data) for note in soundfonts.load_soundfont(font)]
    solos = corpus.load_phrases(root) + corpus.load_stems(root)
    roster = Roster(corpus.load_notes(root), rendered, solos, length)
    return Ensembles(roster, Passages(load_scores(data.scores), load_midi_scores(root, data.midi), length), kinds)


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
    return Tone(data.colour, data.tilt, data.saturation)


def _fonts(data: Data) -> list[Path]:
    fonts = [Path(font).expanduser() for font in data.soundfonts]
    if missing := [font for font in fonts if not font.is_file()]:
        raise SepdemoError(f"The soundfont {str(missing[0])!r} is missing. Install it, or remove it from the recipe.")
    return fonts
