"""Makes up choirs and vocal duets from all the real singers in a data folder."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...core.instruments import VOICES, nearest_voice
from ..sampling import pick
from .passages import Passages
from .recordings import RATE, REGISTERS, STEP, Recording, within_range
from .resynthesis import bent, in_unison, resynthesise, wander
from .sampler import Part, excerpt
from .singers import Singer, Words

# The parts, from the top, by the initials of their voices; and how often a choir has them.
_SCORINGS = {
    "SATB": 16, "SSATB": 1.5, "SATTB": 0.7, "SAATB": 0.5, "SATBB": 0.5, "SSAA": 0.7, "TTBB": 0.7, "SSA": 0.7,
    "SAB": 0.8, "SAT": 0.5, "ATB": 0.6, "SA": 0.8, "TB": 0.6, "ST": 0.3, "AB": 0.3, "SB": 0.3, "AT": 0.3,
}  # fmt: skip
_BY_INITIAL = dict(zip("SATB", VOICES, strict=True))
_MOST_SOLOISTS = 3  # in a part; any more singers are copies of those
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])


def voice_of(pitch: np.ndarray) -> str:
    """The voice whose usual register is nearest to a pitch track's."""
    return nearest_voice(float(np.median(pitch[pitch > 0])) if pitch.any() else 60)


class Choirs:
    """`solos` are single singers. `quartets` are real choirs, each as its parts from soprano to bass."""

    def __init__(self, solos: Sequence[Recording], quartets: Sequence[Sequence[Recording]]) -> None:
        self.quartets = quartets
        singers = map(Singer, [*solos, *(part for quartet in quartets for part in quartet)])
        self.singers = [singer for singer in singers if len(singer.pitches) >= 4]
        # A large collection must not drown out the small ones.
        sizes = Counter(singer.recording.group for singer in self.singers)
        self._weights = np.array([sizes[singer.recording.group] ** -0.6 for singer in self.singers])
        self._weights *= [min(len(singer.pitches), 60) ** 0.4 for singer in self.singers]
        self._middles = np.array([np.median(singer.pitches) for singer in self.singers])

    def choir(self, rng: np.random.Generator, passages: Passages) -> tuple[list[Part], list[np.ndarray]]:
        """The parts, and the melodies (notes, 3) that they sing."""
        voices = [_BY_INITIAL[initial] for initial in pick(rng, list(_SCORINGS), _SCORINGS.values())]
        melodies = passages.sung_voices(rng, len(voices))
        centres = np.array([REGISTERS[voice][2] for voice in voices])
        shift = round(centres.mean() - np.mean([each[:, 2].mean() for each in melodies]) + rng.normal(0, 1.8))
        words = Words.draw(rng, np.unique(melodies[0][:, 0]))
        size, tuning, drift = pick(rng, (1, 1, 1, 1, 2, 3, 4, 6, 8)), rng.uniform(-0.5, 0.5), rng.normal(0, 0.15)
        parts, sung = [], []
        for voice, melody in zip(voices, melodies, strict=True):
            octaves = np.trunc((REGISTERS[voice][2] - shift - melody[:, 2].mean()) / 9)
            sung.append(within_range(melody + [0, 0, shift + 12 * octaves], voice))
            sung[-1][:, 2] += tuning + drift * melody[:, 0] / passages.length
            parts.append(self._section(rng, sung[-1], words, size, passages.length)._replace(instrument=voice))
        return parts, sung

    def recorded(self, rng: np.random.Generator, length: int) -> list[Part]:
        """A real quartet, in another key, and at times with more singers to a part."""
        quartet, others = pick(rng, self.quartets), pick(rng, (0, 0, 0, 2, 4))
        position, shift = rng.uniform(0, max(1, len(quartet[0].samples) - length)), rng.uniform(-2.5, 2.5)
        parts = [excerpt(part, position, shift + rng.normal(0, 0.04), length) for part in quartet]
        return [
            in_unison(rng, part, others)._replace(instrument=voice) for part, voice in zip(parts, VOICES, strict=True)
        ]

    def solo(self, rng: np.random.Generator, length: int) -> Part:
        """A real singer, a little transposed."""
        song = pick(rng, self.singers, self._weights).recording
        return excerpt(song, rng.uniform(0, max(0, len(song.samples) - length)), rng.uniform(-2, 2), length)

    def harmony(self, rng: np.random.Generator, length: int) -> list[Part]:
        """A real singer, with one or two who sing the same words in harmony, or with someone who sings another song."""
        lead = pick(rng, self.singers, self._weights)
        steps, parts = np.arange(length // STEP + 1), []
        positions = rng.uniform(0, max(0, len(lead.recording.samples) - length)) + STEP * steps
        unrelated = rng.random() < 0.4
        for degrees in (0, *rng.permutation([-5, -3, -2, -2, 2, 2, 3, 5])[: pick(rng, (1, 1, 1, 1, 2))]):
            if unrelated:
                part = self.solo(rng, length)
            else:  # the lead is resynthesised too, or its cleaner sound would give it away
                timing = rng.uniform(0.005, 0.03) * RATE * wander(rng, len(steps), 40)
                heard = lead.recording.pitch[
                    ((positions + timing) / STEP).astype(int).clip(0, len(lead.recording.pitch) - 1)
                ]
                semitones = _in_harmony(heard, lead.pitches, degrees) + 0.1 * wander(rng, len(steps), 12)
                part = resynthesise(lead.recording, positions + timing, semitones, rng.normal(0.2 * degrees, 1), length)
                part = bent(part, np.zeros(len(steps) + 1), 10 ** (0.1 * wander(rng, len(steps) + 1, 25)))
            parts.append(part._replace(instrument=voice_of(part.pitch)))
        return parts

    def _section(self, rng: np.random.Generator, melody: np.ndarray, words: Words, size: int, length: int) -> Part:
        suited = self._weights * (np.exp(-0.5 * ((self._middles - melody[:, 2].mean()) / 3.5) ** 2) + 1e-9)
        soloists = [
            pick(rng, self.singers, suited).sing(rng, melody, words, length) for _ in range(min(size, _MOST_SOLOISTS))
        ]
        pitches = np.concatenate([each.pitch for each in soloists])
        samples = np.sum([each.samples for each in soloists], 0) / np.float32(len(soloists) ** 0.5)
        pitch = np.ma.median(np.ma.masked_equal(pitches, 0), 0).filled(0).astype(np.float32)
        return in_unison(rng, Part("", samples, pitch[None]), (size - 1) // _MOST_SOLOISTS)


def _in_harmony(pitch: np.ndarray, held: np.ndarray, degrees: int) -> np.ndarray:
    """The semitones (steps,) by which to move a pitch track up so many degrees of the key of its `held` notes."""
    keys = np.arange(0, 12, 0.25)
    tonic = keys[np.abs((held[:, None, None] - keys[:, None] - _SCALE + 6) % 12 - 6).min(-1).sum(0).argmin()]
    scale = (tonic + 12 * np.arange(-1, 12)[:, None] + _SCALE).flatten()
    nearest = np.abs(pitch[:, None] - scale).argmin(1)
    return np.convolve(np.pad(scale[nearest + degrees] - scale[nearest], 3, "edge"), np.ones(7) / 7, "valid")
