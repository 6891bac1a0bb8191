"""Makes a new ensemble for every training example, from recorded notes, soundfonts and real stems."""

import copy
from collections.abc import Mapping

import numpy as np

from ...core.instruments import CHAMBER, CHORDAL
from ..sampling import KindSampler, pick
from .passages import Passages
from .recordings import REGISTERS
from .roster import Roster, maybe_look_alike
from .sampler import Part, excerpt, perform

_FAMILIES = (CHAMBER[:4], CHAMBER[4:9], (*CHAMBER[4:8], "horn"), CHAMBER[9:], CHAMBER, CHAMBER, CHAMBER)
_SECTIONS = {"violin": 8, "viola": 1, "cello": 2, "flute": 2, "clarinet": 2, "saxophone": 2, "trumpet": 2, "horn": 1.5}
_PARTNERS = ("violin", "violin", "cello", "viola", "flute", "clarinet", "saxophone", "vocals", *CHAMBER)  # of a pianist
_DUETS = {"piano": 0.05, "guitar": 0.25}  # how often the partner plays the same instrument
_SIZES = np.array([4, 26, 22, 33, 15]) / 100  # how often one to five people play


class Ensembles:
    """`kinds` gives how often each way of making an ensemble is used; see the method of the same name."""

    def __init__(self, roster: Roster, passages: Passages, kinds: Mapping[str, float]) -> None:
        self.roster, self.passages, self.length, self._shares = roster, passages, roster.length, kinds
        soloists = [name for name in CHAMBER if name in roster.solos]
        possible = {"rendered": True, "section": True, "in_time": roster.pieces, "remixed": soloists, "silence": True}
        possible |= {f"with_{name}": name in roster.players for name in CHORDAL}
        possible["accompanied"] = any(name in roster.solos for name in CHORDAL)
        self._kinds = KindSampler(kinds, possible)

    def of_length(self, length: int) -> "Ensembles":
        """The same players and scores, for examples of another length."""
        roster, passages = copy.copy(self.roster), copy.copy(self.passages)
        roster.length = passages.length = length
        return Ensembles(roster, passages, self._shares)

    def draw(self, rng: np.random.Generator) -> list[Part]:
        return getattr(self, self._kinds.draw(rng))(rng)

    def silence(self, rng: np.random.Generator) -> list[Part]:
        """Nobody plays, which leaves the noise of the room."""
        return []

    def in_time(self, rng: np.random.Generator) -> list[Part]:
        """Some players of one real piece, as they played it."""
        stems = pick(rng, self.roster.pieces, (len(stems) for stems in self.roster.pieces))
        position, shift = rng.uniform(0, max(1, len(stems[0].samples) - self.length)), rng.uniform(-3, 3)
        chosen = rng.permutation(len(stems))[: rng.integers(2, 6)]
        return [excerpt(stems[n], position, shift + rng.normal(0, 0.04), self.length) for n in chosen]

    def remixed(self, rng: np.random.Generator) -> list[Part]:
        """Real players who never met."""
        names = [name for name in CHAMBER if name in self.roster.solos]
        tuning = rng.normal(0, 0.2)
        listed = map(str, rng.permutation(names)[: pick(rng, (1, 2, 2, 3, 3, 4))])
        return [
            self.roster.solo(rng, maybe_look_alike(rng, name, names), tuning)._replace(listed_as=name)
            for name in listed
        ]

    def accompanied(self, rng: np.random.Generator) -> list[Part]:
        """A real pianist or guitarist, with up to two others."""
        names = [name for name in CHORDAL if name in self.roster.solos]
        tuning = rng.normal(0, 0.15)
        first = pick(rng, names)
        partners = {pick(rng, (*_PARTNERS, *CHORDAL * 2)) for _ in range(pick(rng, (0, 1, 1, 1, 1, 1, 2, 2)))}
        parts = [self.roster.solo(rng, first, tuning)]
        if rng.random() < _DUETS[first] / 2:
            return [*parts, self.roster.solo(rng, first, tuning)]
        for name in sorted(partners - {first}):
            if name in CHORDAL and name in self.roster.players and rng.random() < 0.5:
                parts.append(self.roster.perform_chords(rng, name, self.passages.chords(rng, name)[0], tuning))
            elif name in self.roster.solos:
                parts.append(self.roster.solo(rng, name, tuning))
        return parts

    def with_piano(self, rng: np.random.Generator) -> list[Part]:
        """Anything from a piano solo to a piano quintet."""
        return self._with_chords(rng, "piano")

    def with_guitar(self, rng: np.random.Generator) -> list[Part]:
        """A guitar that strums, picks or plays a score, mostly with others."""
        return self._with_chords(rng, "guitar")

    def rendered(self, rng: np.random.Generator) -> list[Part]:
        """A real or improvised score, played on instruments that suit its voices."""
        melodies = self.passages.voices(rng)
        size = pick(rng, range(1, 6), _SIZES)
        order = list(rng.permutation(len(melodies)))
        chosen = [melodies[n] for n in order[:size]]
        if len(chosen) > 1 and rng.random() < (0.3 if len(chosen) < size else 0.07):  # a unison or an octave
            chosen = [*chosen[: size - 1], chosen[0] + [0, 0, pick(rng, (-12, 0, 12))]]
        chosen.sort(key=lambda melody: -melody[:, 2].mean())
        if rng.random() < 0.2:
            chosen[0] = chosen[0] + [0, 0, 12]
        if len(chosen) > 1 and rng.random() < 0.25:
            chosen[-1] = chosen[-1] - [0, 0, 12]
        tuning = rng.normal(0, 0.17)
        parts = self.roster.cast(rng, chosen, pick(rng, _FAMILIES), tuning, repeats=rng.random() < 0.2)
        if len(parts) < 4 and rng.random() < 0.1:
            parts += self._guest(rng, [melodies[n] + [0, 0, tuning] for n in order[size:] or order[:1]], tuning)
        return parts

    def section(self, rng: np.random.Generator) -> list[Part]:
        """Two to four players of one instrument on neighbouring voices, and perhaps others below them."""
        melodies = sorted(self.passages.voices(rng), key=lambda melody: -melody[:, 2].mean())
        instrument = pick(rng, self.roster.instruments, (_SECTIONS.get(name, 0.7) for name in self.roster.instruments))
        count, tuning = pick(rng, (2, 2, 2, 2, 3, 3, 4)), rng.normal(0, 0.17)
        low, high, centre = REGISTERS[instrument]
        shift = round(centre + rng.normal(0, 3) - np.mean([melody[:, 2].mean() for melody in melodies[:count]]))
        squeeze, parts = rng.random() < 0.3, []
        for melody in melodies[:count]:
            pitch = melody[:, 2] + shift
            if squeeze:  # into one register, so that the players cross
                pitch = pitch + 12 * round((centre - pitch.mean()) / 12)
            pitch = pitch + 12 * np.ceil((low - pitch).clip(0) / 12) - 12 * np.ceil((pitch - high).clip(0) / 12)
            parts.append(
                self.roster.perform(rng, instrument, np.c_[melody[:, :2], pitch + tuning + rng.normal(0, 0.05)])
            )
        below = [melody + [0, 0, (shift + 6) % 12 - 6] for melody in melodies[count:5] if rng.random() < 0.7]
        family = next(family for family in _FAMILIES if instrument in family)
        return parts + self.roster.cast(rng, below, family, tuning, taken=[instrument])

    def _with_chords(self, rng: np.random.Generator, instrument: str) -> list[Part]:
        chords, melodies = self.passages.chords(rng, instrument)
        tuning = rng.normal(0, 0.15)
        parts = [self.roster.perform_chords(rng, instrument, chords, tuning)]
        if rng.random() < 0.08:
            return parts
        if rng.random() < _DUETS[instrument]:
            return [*parts, self._second_player(rng, instrument, tuning)]
        if melodies:
            return parts + self.roster.cast(
                rng, melodies[:4], pick(rng, (CHAMBER[:4], CHAMBER)), tuning, rng.random() < 0.3
            )
        name = pick(rng, (*_PARTNERS, *CHORDAL))
        if name in CHORDAL and name != instrument and name in self.roster.players:
            return [*parts, self.roster.perform_chords(rng, name, self.passages.chords(rng, name)[0], tuning)]
        if name in self.roster.solos and name != instrument and rng.random() < 0.75:
            return [*parts, self.roster.solo(rng, name, tuning)]
        return parts + self.roster.cast(rng, self.passages.voices(rng)[: rng.integers(1, 3)], CHAMBER, tuning)

    def _second_player(self, rng: np.random.Generator, instrument: str, tuning: float) -> Part:
        """Another pianist or guitarist, who plays a melody or chords of their own."""
        if rng.random() < 0.5:
            return self.roster.perform_chords(rng, instrument, self.passages.chords(rng, instrument)[0], tuning)
        melody = pick(rng, self.passages.voices(rng))
        octaves = round((REGISTERS[instrument][2] + 9 - melody[:, 2].mean()) / 12)
        return self.roster.perform(rng, instrument, melody + [0, 0, 12 * octaves + tuning])

    def _guest(self, rng: np.random.Generator, melodies: list[np.ndarray], tuning: float) -> list[Part]:
        """A singer, or someone who plays up to three voices of the score at once."""
        guest = pick(rng, ("piano", "piano", "guitar", "organ", "vocals"))
        if guest == "vocals" and guest in self.roster.solos:
            return [self.roster.solo(rng, guest, tuning)]
        if guest not in self.roster.players:
            return []
        player = self.roster.choose_player(rng, guest, np.vstack(melodies[:3]))
        lines = [perform(rng, player, melody, self.length) for melody in melodies[:3]]
        return [Part(guest, np.sum([line.samples for line in lines], 0), np.vstack([line.pitch for line in lines]))]
