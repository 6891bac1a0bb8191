"""Makes a new ensemble for every training example, from recorded notes, soundfonts and real stems."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ...core.errors import SepdemoError
from ...core.instruments import CHAMBER
from ..sampling import KindSampler, pick
from .recordings import RATE, REGISTERS, STEP, Recording
from .sampler import Note, Part, Player, excerpt, perform
from .scores import Score, improvise

_FAMILIES = (CHAMBER[:4], CHAMBER[4:9], (*CHAMBER[4:8], "horn"), CHAMBER[9:], CHAMBER, CHAMBER, CHAMBER)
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
    ) -> None:
        self.scores, self.length = scores, length
        self.players: dict[str, list[tuple[Player, float]]] = defaultdict(list)
        self._add_players(notes, 1.0)
        self._add_players(soundfonts, 0.45)
        self._add_players((note for solo in solos for note in cut_notes(solo)), 1.2)
        self.solos: dict[str, list[Recording]] = defaultdict(list)
        pieces = defaultdict(list)
        for solo in solos:
            self.solos[solo.instrument].append(solo)
            pieces[solo.group].append(solo)
        self.pieces = [stems for group, stems in pieces.items() if group != "phrases"]
        self.instruments = [name for name in CHAMBER if name in self.players]
        if not self.instruments:
            raise SepdemoError("The data folder has no notes, phrases or ensembles/train to learn from.")
        soloists = [name for name in CHAMBER if name in self.solos]
        self._kinds = KindSampler(
            kinds, {"rendered": True, "in_time": self.pieces, "remixed": soloists, "silence": True}
        )

    def _add_players(self, recordings: Iterable[Recording], weight: float) -> None:
        groups = defaultdict(list)
        for recording in recordings:
            if note := Note.measure(recording):
                groups[recording.instrument, recording.group].append(note)
        for (instrument, _), notes in groups.items():
            self.players[instrument].append((Player(notes), weight * min(len(notes), 150) ** 0.4))

    def draw(self, rng: np.random.Generator) -> list[Part]:
        return getattr(self, self._kinds.draw(rng))(rng)

    def solo_examples(self, rng: np.random.Generator) -> Iterator[tuple[str, Part]]:
        """Every player alone, with their name, in a low and in a high part of their range."""
        for name in sorted(self.players.keys() - {"vocals"}):  # singers only ever sing their own phrases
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

    def _solo(self, rng: np.random.Generator, instrument: str, tuning: float) -> Part:
        solos = self.solos[instrument]
        solo = pick(rng, solos, (len(solo.samples) ** 0.8 for solo in solos))
        earliest, latest = sorted((-0.1 * self.length, len(solo.samples) - 0.9 * self.length))
        position = rng.uniform(earliest, latest)
        return excerpt(solo, position, rng.integers(-3, 4) + tuning + rng.normal(0, 0.08), self.length)

    def rendered(self, rng: np.random.Generator) -> list[Part]:
        """A real or improvised score, played on instruments that suit its voices."""
        melodies = self._passage(rng)
        size = pick(rng, range(1, 6), _SIZES)
        order = list(rng.permutation(len(melodies)))
        chosen = [melodies[n] for n in order[:size]]
        if len(chosen) > 1 and rng.random() < (0.3 if len(chosen) < size else 0.07):  # a unison or an octave
            chosen = [*chosen[: size - 1], chosen[0] + [0, 0, pick(rng, (-12, 0, 12))]]
        chosen.sort(key=lambda melody: -melody[:, 2].mean())
        family, tuning, repeats = pick(rng, _FAMILIES), rng.normal(0, 0.17), rng.random() < 0.25
        parts: list[Part] = []
        for number, melody in enumerate(chosen):
            if number == 0 and rng.random() < 0.2:
                melody = melody + [0, 0, 12]
            elif number == len(chosen) - 1 and rng.random() < 0.25:
                melody = melody - [0, 0, 12]
            taken = [] if repeats else [part.instrument for part in parts]
            instrument = pick(rng, self.instruments, self._suitability(melody, family, taken))
            parts.append(self._perform(rng, instrument, melody + [0, 0, tuning + rng.normal(0, 0.06)]))
        if len(parts) < 4 and rng.random() < 0.13:
            parts += self._guest(rng, [melodies[n] + [0, 0, tuning] for n in order[size:] or order[:1]], tuning)
        return parts

    def _guest(self, rng: np.random.Generator, melodies: list[np.ndarray], tuning: float) -> list[Part]:
        """A pianist, guitarist or singer, whom the model must leave out of every stem."""
        guest = pick(rng, ("piano", "piano", "piano", "guitar", "vocals"))
        if guest == "vocals" and guest in self.solos:
            return [self._solo(rng, guest, tuning)]
        if guest not in self.players:
            return []
        lines = [self._perform(rng, guest, melody) for melody in melodies[:3]]
        return [Part(guest, np.sum([line.samples for line in lines], 0), np.vstack([line.pitch for line in lines]))]

    def _passage(self, rng: np.random.Generator) -> list[np.ndarray]:
        """The voices that sound in a random stretch of a score, transposed, with times in samples."""
        while True:
            real = self.scores and rng.random() < 0.75
            score = pick(rng, pick(rng, self.scores, (len(s) ** 0.5 for s in self.scores))) if real else improvise(rng)
            usual = np.median(np.concatenate([voice[:, 1] - voice[:, 0] for voice in score]))
            beat = RATE * np.exp(rng.uniform(np.log(0.2), np.log(1.1))) * (usual**-0.6 if usual < 1 else 1 / usual)
            first = rng.uniform(-0.5, max(0, max(voice[-1, 1] for voice in score) - self.length / beat))
            shift, melodies = rng.integers(-5, 6), []
            for voice in score:
                melody = (voice - [first, first, -shift]) * [beat, beat, 1]
                melody = melody[(melody[:, 1] > 0) & (melody[:, 0] < self.length)]
                if len(melody):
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
        players = self.players[instrument]
        # A player must have recorded notes near the whole melody.
        stretch = [np.abs(player.pitches - melody[:, 2:]).min(1).max() for player, _ in players]
        weights = [weight / (1 + (far / 4) ** 6) for (_, weight), far in zip(players, stretch, strict=True)]
        return perform(rng, pick(rng, players, weights)[0], melody, self.length)
