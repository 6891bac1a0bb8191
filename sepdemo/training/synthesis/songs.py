"""Makes a new song for every training example, from real stems, karaoke tracks and sequenced bands."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...architectures.song.bands import RATE
from ...core.instruments import CHAMBER, SONG
from ...evaluation.pieces import ACCOMPANIMENT
from ..sampling import KindSampler, pick
from . import recordings
from .amplifier import amplify
from .band_samples import PEAK, Sample
from .ensembles import Ensembles
from .productions import Productions
from .sequencer import Sequencer, Track, excerpt
from .vocal_production import produce

PITCHED = "pitched"  # bass or other, as a chamber ensemble is
_RESTING = 0.01  # of full scale: a track below this holds only bleed and hiss
Arrangement = dict[str, list[Track]]  # the tracks of each stem, or of ACCOMPANIMENT or PITCHED


class Material(NamedTuple):
    songs: list[Sample]
    karaoke: list[Sample]
    singing: list[Sample]
    instruments: list[Sample]  # single notes and hits
    ensembles: Ensembles | None
    productions: Productions = Productions()


class Songs:
    """`kinds` gives how often each way of making a song is used; see the method of the same name."""

    def __init__(self, material: Material, kinds: Mapping[str, float], length: int) -> None:
        self.length, self._ensembles = length, material.ensembles
        self._sequencer = Sequencer(material.instruments, length)
        self._songs = _group_by("group", material.songs)
        self._karaoke = _group_by("group", material.karaoke)
        self._productions = more = material.productions
        self._multitracks = _group_by("group", more.multitracks)
        lone = [track._replace(kind=track.kind.partition("_")[0]) for track in more.multitracks]
        self._stems = _group_by(
            "kind", [*material.songs, *more.stems, *(each for each in lone if each.kind != "drums")]
        )
        karaoke = _group_by("kind", material.karaoke)
        self._backings = karaoke[ACCOMPANIMENT]
        singers = ((karaoke["vocals"], 4.5), (material.singing, 3), (self._stems["vocals"], 2))
        self._singers = [(samples, weight) for samples, weight in singers if samples]
        possible = {
            "band": material.songs or material.instruments,
            "in_time": self._songs,
            "karaoke": self._backings,
            "multitrack": self._multitracks,
            "finished": more.music,
            "ensemble": self._ensembles,
        }
        self._kinds = KindSampler(kinds, possible)

    def draw(self, rng: np.random.Generator) -> Arrangement:
        return {name: tracks for name, tracks in getattr(self, self._kinds.draw(rng))(rng).items() if tracks}

    def band(self, rng: np.random.Generator) -> Arrangement:
        """Each stem is sequenced, or real from any song, or left out."""
        play = self._sequencer
        groove = self._sequencer.groove(rng)
        song = {"vocals": self._singer(rng) if rng.random() < 0.75 else []}
        for name, sequence in (("drums", play.drums), ("bass", play.bass), ("other", play.backing)):
            if rng.random() < 0.88:
                tracks = [] if self._stems[name] and rng.random() < 0.3 else sequence(rng, groove)
                song[name] = tracks or ([self._any_excerpt(rng, self._stems[name])] if self._stems[name] else [])
        if "other" in song and rng.random() < 0.55:
            song["other"] += play.backing(rng, groove)
        if self._productions.phrases and rng.random() < 0.35:
            song["other"] = [*song.get("other", []), self._phrase(rng)]
        if self._ensembles and rng.random() < 0.2:  # a fiddle or a saxophone, which is so like a voice
            song["other"] = song.get("other", []) + self._chamber(rng)[:1]
        return song

    def in_time(self, rng: np.random.Generator) -> Arrangement:
        """One real song as it was played, often with another singer."""
        song = self._together(rng, pick(rng, list(self._songs.values())))
        if rng.random() < 0.6:
            song["vocals"] = self._singer(rng)
        return {name: tracks for name, tracks in song.items() if name in SONG and rng.random() < 0.93}

    def multitrack(self, rng: np.random.Generator) -> Arrangement:
        """One real song, track by track, often with another singer."""
        tracks = pick(rng, list(self._multitracks.values()))
        place, song = self._place(rng, tracks[0]), defaultdict(list)
        for sample in tracks:
            stem, _, kind = sample.kind.partition("_")
            kind = kind.rstrip("0123456789").removesuffix("s") if kind.startswith(("tom", "guitar")) else kind
            if (track := self._looped(sample._replace(kind=kind or stem), *place)).samples.std() > _RESTING:
                song[stem].append(track)
        if rng.random() < 0.6:
            song["vocals"] = self._singer(rng)
        return {name: tracks for name, tracks in song.items() if rng.random() < 0.93}

    def finished(self, rng: np.random.Generator) -> Arrangement:
        """A finished stereo instrumental, mostly with a singer."""
        mid, side = pick(rng, self._productions.music)
        place = self._place(rng, mid)
        backing = self._looped(mid, *place)._replace(side=self._looped(side, *place).samples)
        return {ACCOMPANIMENT: [backing], "vocals": self._singer(rng) if rng.random() < 0.9 else []}

    def karaoke(self, rng: np.random.Generator) -> Arrangement:
        """A finished accompaniment with its own singer, with another, or with none."""
        song = self._together(rng, self._karaoke[pick(rng, self._backings).group])
        style = rng.random()
        if style > 0.45:
            song["vocals"] = self._singer(rng) if style < 0.93 else []
        return {name: tracks for name, tracks in song.items() if name in ("vocals", ACCOMPANIMENT)}

    def ensemble(self, rng: np.random.Generator) -> Arrangement:
        """Chamber music, from which the network learns when to leave a recording to `chamber`."""
        tracks = self._chamber(rng)
        return {PITCHED: [tracks[0]._replace(samples=np.sum([track.samples for track in tracks], 0))] if tracks else []}

    def _chamber(self, rng: np.random.Generator) -> list[Track]:
        assert self._ensembles is not None
        parts = [part for part in self._ensembles.draw(rng) if part.instrument in CHAMBER]
        samples = (Sample("soloist", part.instrument, 0, recordings.RATE, PEAK / 3 * part.samples) for part in parts)
        return [excerpt(sample, 0, 1, self.length) for sample in samples]

    def _phrase(self, rng: np.random.Generator) -> Track:
        """A real pianist or guitarist. An electric guitar was recorded without an amplifier, and gets one."""
        kind = pick(rng, sorted({sample.kind for sample in self._productions.phrases}))
        track = self._any_excerpt(rng, [sample for sample in self._productions.phrases if sample.kind == kind])
        if kind == "electric_guitar":
            return Track("guitar", track.source, amplify(rng, track.samples, 10 ** rng.uniform(-0.3, 1.6)))
        return track

    def _singer(self, rng: np.random.Generator) -> list[Track]:
        if not self._singers:
            return []
        voices = [self._any_excerpt(rng, pick(rng, self._singers, (weight for _, weight in self._singers))[0])]
        if rng.random() < 0.08:  # a second singer, so that a query can tell the two apart
            second = self._any_excerpt(rng, pick(rng, self._singers)[0])
            voices.append(second._replace(samples=np.float32(rng.uniform(0.4, 1)) * second.samples))
        elif rng.random() < 0.18:
            for choir in self._sequencer.choir(rng, self._sequencer.groove(rng)):
                level = rng.uniform(0.25, 0.9) * voices[0].samples.std() / (choir.samples.std() + 0.01)
                voices.append(choir._replace(samples=np.float32(level) * choir.samples))
        return [produce(rng, voice) if rng.random() < 0.75 else voice for voice in voices]

    def _together(self, rng: np.random.Generator, stems: Sequence[Sample]) -> Arrangement:
        place = self._place(rng, stems[0])
        return {stem.kind: [self._looped(stem, *place)] for stem in stems}

    def _any_excerpt(self, rng: np.random.Generator, stems: Sequence[Sample]) -> Track:
        """Longer recordings are drawn more often. A track that rests there gets a second try."""
        for _ in range(2):
            stem = pick(rng, stems, ((len(stem.samples) / stem.rate) ** 0.4 for stem in stems))
            if (track := self._looped(stem, *self._place(rng, stem))).samples.std() > _RESTING:
                break
        return track

    def _place(self, rng: np.random.Generator, sample: Sample) -> tuple[float, float]:
        """A position in seconds, and a speed. Only a track's first half is mixed, so only that has to fit."""
        speed = 2 ** (rng.uniform(-3.5, 3.5) / 12)
        last = max(0, len(sample.samples) / sample.rate - speed * self.length / 2 / RATE)
        return rng.uniform(-0.3, last + 0.3), speed

    def _looped(self, sample: Sample, position: float, speed: float) -> Track:
        """A recording that ends early starts once more, so that its last passage has its first as a query."""
        track = excerpt(sample, position, speed, self.length)
        again = excerpt(sample, position - len(sample.samples) / sample.rate, speed, self.length)
        return track._replace(samples=track.samples + again.samples)


def _group_by(field: str, samples: Sequence[Sample]) -> dict[str, list[Sample]]:
    groups = defaultdict(list)
    for sample in samples:
        groups[getattr(sample, field)].append(sample)
    return groups
