"""Makes a new ensemble for every training example, from recorded notes, soundfonts and real stems."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ...core.errors import SepdemoError
from ...core.instruments import CHAMBER, CHORDAL
from ..sampling import KindSampler, pick
from .chords import perform_chords, strum
from .corpus import PHRASES
from .midi_scores import MidiScore
from .recordings import RATE, REGISTERS, STEP, Recording
from .sampler import Note, Part, Player, excerpt, perform
from .scores import Score, improvise

_FAMILIES = (CHAMBER[:4], CHAMBER[4:9], (*CHAMBER[4:8], "horn"), CHAMBER[9:], CHAMBER, CHAMBER, CHAMBER)
_SECTIONS = {"violin": 8, "viola": 1, "cello": 2, "flute": 2, "clarinet": 2, "saxophone": 2, "trumpet": 2, "horn": 1.5}
_PARTNERS = ("violin", "violin", "cello", "viola", "flute", "clarinet", "saxophone", "vocals", *CHAMBER)  # of a pianist
_SIZES = np.array([4, 26, 22, 33, 15]) / 100  # how often one to five people play


def cut_notes(recording: Recording) -> Iterable[Recording]:
    """The held notes of a phrase or a stem, which have the tone of real playing and can play any score."""
    pitch, start = recording.pitch, 0
    for end in range(1, len(pitch)):
        if not pitch[start] or abs(pitch[end] - pitch[(start + end) // 2]) > 0.55:
            if pitch[start] and end - start >= 16:
                samples = recording.samples[start * STEP : (end - 1) * STEP]
                level = np.sqrt(np.mean(np.square(samples)))
                if level > 0.15:
                    yield Recording(recording.instrument, recording.group, samples / level * 0.85, pitch[start:end])
            start = end


class Ensembles:
    """`kinds` gives how often each way of making an ensemble is used; see the method of the same name."""

    def __init__(
        self,
        notes: list[Recording],
        soundfonts: list[Recording],
        solos: list[Recording],
        scores: list[list[Score]],
        kinds: Mapping[str, float],
        length: int,
        midi: Sequence[MidiScore] = (),
    ) -> None:
        midi_voices = [score.voices for score in midi if len(score.voices) > 1 and not score.chords]
        self.scores, self.length = [*scores, *[midi_voices] * 2] if midi_voices else scores, length
        self._chordal_scores = {name: [score for score in midi if name in score.chords] for name in CHORDAL}
        self.players: dict[str, list[tuple[Player, float]]] = defaultdict(list)
        self._add_players(notes, 1.0)
        self._add_players(soundfonts, 0.45)
        self._add_players((note for solo in solos if solo.transcribed for note in cut_notes(solo)), 1.2)
        self.solos: dict[str, list[Recording]] = defaultdict(list)
        pieces = defaultdict(list)
        for solo in solos:
            self.solos[solo.instrument].append(solo)
            pieces[solo.group].append(solo)
        self.pieces = [stems for group, stems in pieces.items() if not group.startswith(PHRASES)]
        self.instruments = [name for name in CHAMBER if name in self.players]
        if not self.instruments:
            raise SepdemoError("The data folder has no notes, phrases or ensembles/train to learn from.")
        soloists = [name for name in CHAMBER if name in self.solos]
        possible = {"rendered": True, "section": True, "in_time": self.pieces, "remixed": soloists, "silence": True}
        possible |= {f"with_{name}": name in self.players for name in CHORDAL}
        possible["accompanied"] = any(name in self.solos for name in CHORDAL)
        self._kinds = KindSampler(kinds, possible)

    def _add_players(self, recordings: Iterable[Recording], weight: float) -> None:
        groups = defaultdict(list)
        for recording in recordings:
            if note := Note.measure(recording):
                groups[recording.instrument, recording.group].append(note)
        for (instrument, _), notes in groups.items():
            self.players[instrument].append((Player(notes), weight * min(len(notes), 150) ** 0.4))

    def of_length(self, length: int) -> "Ensembles":
        """The same players, for examples of another length."""
        longer = copy.copy(self)
        longer.length = length
        return longer

    def draw(self, rng: np.random.Generator) -> list[Part]:
        return getattr(self, self._kinds.draw(rng))(rng)

    def solo_examples(self, rng: np.random.Generator) -> Iterator[tuple[str, Part]]:
        """Every player alone, with their name, in a low and in a high part of their range."""
        for name in sorted(self.players.keys() - {"vocals", "organ"}):  # these are never asked for
            for player, _ in self.players[name]:
                for register, centre in zip(("low", "high"), np.quantile(player.pitches, [0.3, 0.7]), strict=True):
                    times = np.linspace(0, self.length, 9)
                    melody = np.stack([times[:-1], times[1:], round(centre) + rng.integers(-4, 5, 8)], 1)
                    yield f"{player.notes[0].recording.group}, {register}", perform(rng, player, melody, self.length)

    def silence(self, rng: np.random.Generator) -> list[Part]:
        """Nobody plays, which leaves the noise of the room."""
        return []

    def in_time(self, rng: np.random.Generator) -> list[Part]:
        """Some players of one real piece, as they played it."""
        stems = pick(rng, self.pieces, (len(stems) for stems in self.pieces))
        position, shift = rng.uniform(0, max(1, len(stems[0].samples) - self.length)), rng.uniform(-3, 3)
        chosen = rng.permutation(len(stems))[: rng.integers(2, 6)]
        return [excerpt(stems[n], position, shift + rng.normal(0, 0.04), self.length) for n in chosen]

    def remixed(self, rng: np.random.Generator) -> list[Part]:
        """Real players who never met."""
        names = [name for name in CHAMBER if name in self.solos]
        tuning = rng.normal(0, 0.2)
        return [self._solo(rng, str(name), tuning) for name in rng.permutation(names)[: pick(rng, (1, 2, 2, 3, 3, 4))]]

    def accompanied(self, rng: np.random.Generator) -> list[Part]:
        """A real pianist or guitarist, with up to two others."""
        names = [name for name in CHORDAL if name in self.solos]
        tuning = rng.normal(0, 0.15)
        first = pick(rng, names)
        partners = {pick(rng, (*_PARTNERS, *CHORDAL * 2)) for _ in range(pick(rng, (0, 1, 1, 1, 1, 1, 2, 2)))}
        parts = [self._solo(rng, first, tuning)]
        for name in sorted(partners - {first}):
            if name in CHORDAL and name in self.players and rng.random() < 0.5:
                parts.append(self._perform_chords(rng, name, self._chordal_passage(rng, name)[0], tuning))
            elif name in self.solos:
                parts.append(self._solo(rng, name, tuning))
        return parts

    def with_piano(self, rng: np.random.Generator) -> list[Part]:
        """Anything from a piano solo to a piano quintet."""
        return self._with_chords(rng, "piano")

    def with_guitar(self, rng: np.random.Generator) -> list[Part]:
        """A guitar that strums, picks or plays a score, mostly with others."""
        return self._with_chords(rng, "guitar")

    def rendered(self, rng: np.random.Generator) -> list[Part]:
        """A real or improvised score, played on instruments that suit its voices."""
        melodies = self._passage(rng)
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
        parts = self._cast(rng, chosen, pick(rng, _FAMILIES), tuning, repeats=rng.random() < 0.2)
        if len(parts) < 4 and rng.random() < 0.1:
            parts += self._guest(rng, [melodies[n] + [0, 0, tuning] for n in order[size:] or order[:1]], tuning)
        return parts

    def section(self, rng: np.random.Generator) -> list[Part]:
        """Two to four players of one instrument on neighbouring voices, and perhaps others below them."""
        melodies = sorted(self._passage(rng), key=lambda melody: -melody[:, 2].mean())
        instrument = pick(rng, self.instruments, (_SECTIONS.get(name, 0.7) for name in self.instruments))
        count, tuning = pick(rng, (2, 2, 2, 2, 3, 3, 4)), rng.normal(0, 0.17)
        low, high, centre = REGISTERS[instrument]
        shift = round(centre + rng.normal(0, 3) - np.mean([melody[:, 2].mean() for melody in melodies[:count]]))
        squeeze, parts = rng.random() < 0.3, []
        for melody in melodies[:count]:
            pitch = melody[:, 2] + shift
            if squeeze:  # into one register, so that the players cross
                pitch = pitch + 12 * round((centre - pitch.mean()) / 12)
            pitch = pitch + 12 * np.ceil((low - pitch).clip(0) / 12) - 12 * np.ceil((pitch - high).clip(0) / 12)
            parts.append(self._perform(rng, instrument, np.c_[melody[:, :2], pitch + tuning + rng.normal(0, 0.05)]))
        below = [melody + [0, 0, (shift + 6) % 12 - 6] for melody in melodies[count:5] if rng.random() < 0.7]
        family = next(family for family in _FAMILIES if instrument in family)
        return parts + self._cast(rng, below, family, tuning, taken=[instrument])

    def _with_chords(self, rng: np.random.Generator, instrument: str) -> list[Part]:
        chords, melodies = self._chordal_passage(rng, instrument)
        tuning = rng.normal(0, 0.15)
        parts = [self._perform_chords(rng, instrument, chords, tuning)]
        if rng.random() < 0.08:
            return parts
        if melodies:
            return parts + self._cast(rng, melodies[:4], pick(rng, (CHAMBER[:4], CHAMBER)), tuning, rng.random() < 0.3)
        name = pick(rng, (*_PARTNERS, *CHORDAL))
        if name in CHORDAL and name != instrument and name in self.players:
            return [*parts, self._perform_chords(rng, name, self._chordal_passage(rng, name)[0], tuning)]
        if name in self.solos and name != instrument and rng.random() < 0.75:
            return [*parts, self._solo(rng, name, tuning)]
        return parts + self._cast(rng, self._passage(rng)[: rng.integers(1, 3)], CHAMBER, tuning)

    def _cast(
        self,
        rng: np.random.Generator,
        melodies: list[np.ndarray],
        family: Sequence[str],
        tuning: float,
        repeats: bool = False,
        taken: Sequence[str] = (),
    ) -> list[Part]:
        """Plays each melody on an instrument that suits it, which has no other player unless it `repeats`."""
        parts: list[Part] = []
        for melody in melodies:
            busy = [] if repeats else [*taken, *(part.instrument for part in parts)]
            instrument = pick(rng, self.instruments, self._suitability(melody, family, busy))
            parts.append(self._perform(rng, instrument, melody + [0, 0, tuning + rng.normal(0, 0.06)]))
        return parts

    def _solo(self, rng: np.random.Generator, instrument: str, tuning: float) -> Part:
        """A real solo. One that ends early is played again, at another pitch."""
        solos = self.solos[instrument]
        solo = pick(rng, solos, (len(solo.samples) ** 0.8 for solo in solos))
        position = rng.uniform(-0.4 * RATE, max(0, len(solo.samples) - 0.9 * self.length))
        takes: list[Part] = []
        while not takes or -position < self.length - RATE:
            semitones = rng.integers(-3, 4) + tuning + rng.normal(0, 0.08)
            takes.append(excerpt(solo, position, semitones, self.length))
            end = max(0, -position) + (len(solo.samples) - max(0, position)) / 2 ** (semitones / 12)
            position = -end - rng.uniform(0.02, 0.4) * RATE
        samples, pitch = np.sum([take.samples for take in takes], 0), np.max([take.pitch for take in takes], 0)
        return Part(instrument, samples, pitch)

    def _guest(self, rng: np.random.Generator, melodies: list[np.ndarray], tuning: float) -> list[Part]:
        """A singer, or someone who plays up to three voices of the score at once."""
        guest = pick(rng, ("piano", "piano", "guitar", "organ", "vocals"))
        if guest == "vocals" and guest in self.solos:
            return [self._solo(rng, guest, tuning)]
        if guest not in self.players:
            return []
        player = self._choose_player(rng, guest, np.vstack(melodies[:3]))
        lines = [perform(rng, player, melody, self.length) for melody in melodies[:3]]
        return [Part(guest, np.sum([line.samples for line in lines], 0), np.vstack([line.pitch for line in lines]))]

    def _chordal_passage(self, rng: np.random.Generator, instrument: str) -> tuple[np.ndarray, list[np.ndarray]]:
        """A piano's or guitar's notes (notes, 4), and any melodies that go with them, with times in samples."""
        scores = self._chordal_scores[instrument]
        if instrument == "guitar" and (not scores or rng.random() < 0.5):
            return strum(rng, self.length, int(rng.integers(12))), []
        if not scores:
            top, *lower = self._passage(rng)
            notes = np.vstack(lower or [top])
            return np.c_[notes, rng.uniform(50, 90, len(notes))], [top]
        while True:
            score = pick(rng, scores, (2 if score.voices else 1 for score in scores))
            whole, scale = score.chords[instrument], RATE * rng.uniform(0.9, 1.5)
            first = rng.uniform(0, max(0, whole[-1, 0] - self.length / scale))
            shift = int(rng.integers(-1 if instrument == "guitar" else -3, 4))
            notes, *melodies = (self._cut(part, first, scale, shift) for part in (whole, *score.voices))
            if len(notes):
                return notes, [melody for melody in melodies if len(melody)]

    def _cut(self, notes: np.ndarray, first: float, scale: float, shift: int) -> np.ndarray:
        """The notes that sound in an example from the score's time `first`, transposed, with times in samples."""
        notes = notes[(notes[:, 1] > first) & (notes[:, 0] < first + self.length / scale)].astype(float)
        notes[:, :2] = (notes[:, :2] - first) * scale
        notes[:, 2] += shift
        return notes

    def _passage(self, rng: np.random.Generator) -> list[np.ndarray]:
        """The voices that sound in a random stretch of a score, transposed, with times in samples."""
        while True:
            real = self.scores and rng.random() < 0.75
            score = pick(rng, pick(rng, self.scores, (len(s) ** 0.5 for s in self.scores))) if real else improvise(rng)
            usual = np.median(np.concatenate([voice[:, 1] - voice[:, 0] for voice in score]))
            beat = RATE * np.exp(rng.uniform(np.log(0.2), np.log(1.1))) * (usual**-0.6 if usual < 1 else 1 / usual)
            first = rng.uniform(-0.5, max(0, max(voice[-1, 1] for voice in score) - self.length / beat))
            shift, melodies = int(rng.integers(-5, 6)), []
            for voice in score:
                if len(melody := self._cut(voice, first, beat, shift)):
                    melody[:, :2] += rng.normal(0, 0.02 * RATE) + rng.normal(0, 0.012 * RATE, (len(melody), 1))
                    melodies.append(melody)
            if melodies:
                return melodies

    def _suitability(self, melody: np.ndarray, family: Sequence[str], taken: list[str]) -> np.ndarray:
        low, high, centre = np.array([REGISTERS[name] for name in self.instruments]).T
        pitches = melody[:, 2]
        outside = np.maximum(low - pitches.min(), 0) + np.maximum(pitches.max() - high, 0)
        weights = np.exp(-0.5 * ((pitches.mean() - centre) / 7) ** 2 - 2 * outside) + 1e-30
        return weights * [(1 if name in family else 0.01) * (1e-3 if name in taken else 1) for name in self.instruments]

    def _perform(self, rng: np.random.Generator, instrument: str, melody: np.ndarray) -> Part:
        return perform(rng, self._choose_player(rng, instrument, melody), melody, self.length)

    def _perform_chords(self, rng: np.random.Generator, instrument: str, notes: np.ndarray, tuning: float) -> Part:
        if instrument == "guitar" or rng.random() < 0.3:  # strings left to ring, or more pedal than the file has
            notes = notes + [0, rng.uniform(0, 0.4) * RATE, 0, 0]
        player = self._choose_player(rng, instrument, notes)
        return perform_chords(rng, player, notes + [0, 0, tuning, 0], self.length)

    def _choose_player(self, rng: np.random.Generator, instrument: str, notes: np.ndarray) -> Player:
        """One who has recorded notes near all of these."""
        players = self.players[instrument]
        stretch = [np.abs(player.pitches - notes[:, 2:3]).min(1).max() for player, _ in players]
        weights = [weight / (1 + (far / 4) ** 6) for (_, weight), far in zip(players, stretch, strict=True)]
        return pick(rng, players, weights)[0]
