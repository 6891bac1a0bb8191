"""Which flagship can find a query's sounds, and what `chamber` should hear when it looks for them in a song."""

from typing import Literal

from ..audio.clip import Audio, remainder
from ..conditioning import Condition
from ..conditioning.query import Query, Sound, Span
from ..core.instruments import SONG
from ..core.progress import Progress
from ..zoo import Model
from .cascade import OTHER
from .drum_kit import DRUMS
from .engine import Analysis, encode, mean_latent
from .routing import loudest_stretch

Kind = Literal["instrument", "drums", "else"]


def sound_kinds(query: Query, mix: Audio, chamber: Model, song: Model) -> set[Kind]:
    """What the query's sounds are: instruments that `chamber` knows, drums, or anything else."""

    def kind(sound: Sound) -> Kind:
        if isinstance(sound, str):
            return "instrument" if sound in chamber.card.instruments else "else"
        clip = loudest_stretch(song.separator, sound.cut(mix) if isinstance(sound, Span) else sound)
        latent = encode(song.separator, clip)
        stem = max(SONG, key=lambda name: latent @ mean_latent(song.separator, name))
        if stem not in (OTHER, "vocals"):  # `song` takes a saxophone for a singer
            return "drums" if stem == DRUMS else "else"
        plan = Analysis(chamber.separator, clip).separate(Condition())[1]
        return "instrument" if plan.stems and not plan.others_play else "else"

    return set(map(kind, query.sounds + query.towards))


def without_drums(song: Analysis, progress: Progress) -> Audio:
    """The mix of a song model's analysis, minus its drums. The voice and the bass stay, as they may hold the query."""
    stems = song.run(Condition((DRUMS,)), progress).stems
    return Audio(remainder(song.mix.samples, stems.values()), song.mix.rate)
