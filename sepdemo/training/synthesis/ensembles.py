"""Makes a new ensemble for every training example, from recorded notes, soundfonts and real stems."""

import copy
from collections.abc import Mapping, Sequence

import numpy as np

from ...core.instruments import CHAMBER, CHORDAL, popularity
from ..sampling import KindSampler, pick
from .choirs import Choirs
from .intrusions import interrupt
from .organ import play_organ
from .passages import Passages
from .recordings import DECAYING, REGISTERS, Recording, within_range
from .resynthesis import as_amateur, in_unison
from .roster import Roster, maybe_look_alike
from .sampler import Part, excerpt, perform_together
from .solo_pieces import double_stops, figuration, over_open_string, roaming

SUNG_KINDS = ("choir", "harmony", "with_singer")

_FAMILIES = (CHAMBER[:4], CHAMBER[4:9], (*CHAMBER[4:8], "horn"), CHAMBER[9:], CHAMBER, CHAMBER, CHAMBER)
_SECTIONS = {
    "violin": 5,
    "trombone": 2,
    "cello": 2,
    "flute": 2,
    "clarinet": 2,
    "saxophone": 2,
    "trumpet": 2,
    "horn": 1.5,
}
_PARTNERS = ("violin", "violin", "cello", "viola", "flute", "clarinet", "saxophone", "vocals", *CHAMBER)  # of a pianist
_DUETS = {"piano": 0.05, "guitar": 0.25}  # how often the partner plays the same instrument
_STRANGERS = {"harpsichord": 4, "harp": 1, "mallets": 1.5, "accordion": 2, "synthesiser": 1}  # that have no stem
_STANDARD = {
    "violin violin viola cello": 5, "violin viola cello": 1, "violin violin cello": 0.7, "violin cello": 1,
    "violin violin viola cello double_bass": 1, "flute violin viola cello": 0.5,
    "clarinet violin violin viola cello": 0.5,
    "flute oboe clarinet horn bassoon": 2, "flute oboe clarinet bassoon": 1, "oboe clarinet bassoon": 0.5,
    "trumpet trumpet horn trombone tuba": 1.5, "trumpet trumpet trombone trombone": 0.5, "trumpet horn trombone": 1,
    "trumpet horn trombone tuba": 3, "horn trombone": 1, "violin viola": 0.7, "viola cello": 0.7,
    "cello double_bass": 0.7,
}  # fmt: skip
_SIZES = np.array([4, 26, 22, 33, 15]) / 100  # how often one to five people play


class Ensembles:
    """`kinds` gives how often each way of making an ensemble is used; see the method of the same name."""

    def __init__(
        self,
        roster: Roster,
        passages: Passages,
        kinds: Mapping[str, float],
        choirs: Choirs | None = None,
        noises: Sequence[Recording] = (),
    ) -> None:
        self.roster, self.passages, self.length, self._shares = roster, passages, roster.length, kinds
        self._choirs, self._noises = choirs or Choirs([], []), noises
        soloists = [name for name in CHAMBER if name in roster.solos]
        possible = {"rendered": True, "section": True, "in_time": roster.pieces, "remixed": soloists, "silence": True}
        possible |= {f"with_{name}": name in roster.players for name in CHORDAL}
        possible["accompanied"] = any(name in roster.solos for name in CHORDAL)
        possible |= dict.fromkeys(("soloists", "recitals", "standard", "massed", "orchestra"), True)
        possible |= dict.fromkeys(("with_organ", "interrupted"), True)
        possible |= dict.fromkeys(SUNG_KINDS, self._choirs.singers)
        possible["stranger"] = _STRANGERS.keys() & roster.players.keys()
        self._kinds = KindSampler(kinds, possible)

    def of_length(self, length: int) -> "Ensembles":
        """The same players and scores, for examples of another length."""
        roster, passages = copy.copy(self.roster), copy.copy(self.passages)
        roster.length = passages.length = length
        return Ensembles(roster, passages, self._shares, self._choirs, self._noises)

    def draw_kind(self, rng: np.random.Generator) -> str:
        return self._kinds.draw(rng)

    def draw(self, rng: np.random.Generator, kind: str = "") -> list[Part]:
        parts, variety = getattr(self, kind or self.draw_kind(rng))(rng), self.roster.variety
        return [
            as_amateur(rng, part) if variety and part.instrument in CHAMBER and rng.random() < variety else part
            for part in parts
        ]

    def interrupted(self, rng: np.random.Generator) -> list[Part]:
        """Applause or talk, before or after the music."""
        return interrupt(rng, (self.soloists if rng.random() < 0.5 else self.rendered)(rng), self._noises, self.length)

    def soloists(self, rng: np.random.Generator) -> list[Part]:
        """One to three people who each play something of their own, as in videos that were recorded apart."""
        names, parts = [*self.roster.instruments, *(name for name in CHORDAL if name in self.roster.players)], []
        for name in dict.fromkeys(
            pick(rng, names, map(popularity, names)) for _ in range(pick(rng, (1, 2, 2, 2, 2, 3)))
        ):
            tuning = rng.normal(0, 0.25)
            if name in self.roster.solos and rng.random() < 0.6:
                parts.append(self.roster.solo(rng, name, tuning))
            elif name in CHORDAL:
                parts.append(self.roster.perform_chords(rng, name, self.passages.chords(rng, name)[0], tuning))
            else:
                melody = _in_register(rng, pick(rng, self.passages.voices(rng)), name, 5)
                parts.append(self.roster.perform(rng, name, melody + [0, 0, tuning]))
        return parts

    def recitals(self, rng: np.random.Generator) -> list[Part]:
        """As `soloists`, but one of them plays a solo piece, and the others may too."""
        parts, names = self.soloists(rng), self.roster.instruments
        first = pick(rng, names, map(popularity, names))
        others = [part for part in parts[1:] if part.instrument != first]
        return [
            self._solo_piece(rng, first),
            *(
                self._solo_piece(rng, p.instrument) if p.instrument in names and rng.random() < 0.3 else p
                for p in others
            ),
        ]

    def _solo_piece(self, rng: np.random.Generator, instrument: str) -> Part:
        if rng.random() < 0.45:
            melody = figuration(rng, instrument, self.length)
        else:
            melody = roaming(rng, pick(rng, self.passages.voices(rng)), instrument)
        melody = melody + [0, 0, rng.normal(0, 0.25)]
        lines, bowed = [melody], instrument in CHAMBER[:3]
        if bowed and rng.random() < 0.25:
            lines = over_open_string(rng, melody, instrument)
        elif bowed and rng.random() < 0.3 and len(below := double_stops(rng, melody, instrument)):
            lines.append(below)
        player = self.roster.choose_player(rng, instrument, np.vstack(lines))
        return perform_together(rng, player, lines, self.length)

    def standard(self, rng: np.random.Generator) -> list[Part]:
        """A line-up that much music is written for, such as a string quartet. At times a low player has the tune."""
        names = [name for name in pick(rng, list(_STANDARD), _STANDARD.values()).split() if name in self.roster.players]
        melodies = sorted(self.passages.voices(rng), key=lambda melody: -melody[:, 2].mean())
        if len(melodies) < len(names):
            melodies = sorted(self.passages.sung_voices(rng, len(names)), key=lambda melody: -melody[:, 2].mean())
        melodies, tuning = [*melodies[: len(names) - 1], melodies[-1]], rng.normal(0, 0.17)
        if names and rng.random() < 0.35:
            melodies.insert(int(rng.integers(len(names))), melodies.pop(0))
        parts = []
        for name, melody in zip(names, melodies, strict=False):
            octaves = np.trunc((REGISTERS[name][2] - melody[:, 2].mean() + rng.normal(0, 3)) / 17)
            melody = within_range(melody + [0, 0, 12 * octaves], name) + [0, 0, tuning + rng.normal(0, 0.05)]
            parts.append(self.roster.perform(rng, name, melody))
        return parts

    def massed(self, rng: np.random.Generator) -> list[Part]:
        """Several players to a part, as in a string orchestra or a choir of trombones."""
        parts = pick(rng, (self.standard, self.section, self.section))(rng)
        return [in_unison(rng, part, int(rng.integers(1, 4))) for part in parts]

    def orchestra(self, rng: np.random.Generator) -> list[Part]:
        """Sections of strings, and mostly winds who double them. It has more parts than the trunk can learn from."""
        melodies = self.passages.voices(rng)
        winds = rng.permutation(CHAMBER[4:8] + CHAMBER[9:] + ("horn",))[: pick(rng, (0, 2, 4, 6, 8))]
        tuning, parts = rng.normal(0, 0.15), []
        for name in (name for name in ("violin", *CHAMBER[:4], *map(str, winds)) if name in self.roster.players):
            centre = REGISTERS[name][2] + rng.normal(0, 5)
            melody = melodies[int(np.argmin([abs(each[:, 2].mean() - centre) for each in melodies]))]
            melody = within_range(melody + [0, 0, 12 * round((centre - melody[:, 2].mean()) / 12)], name)
            for _ in range(2 if name in CHAMBER[:3] else 1):
                part = self.roster.perform(rng, name, melody + [0, 0, tuning + rng.normal(0, 0.05)])
                parts.append(in_unison(rng, part, int(rng.integers(2, 5)) if name in CHAMBER[:4] else 0))
        return parts

    def choir(self, rng: np.random.Generator) -> list[Part]:
        """Two to five parts of one to eight singers each, at times with an organ, a piano or an instrument."""
        if self._choirs.quartets and rng.random() < 0.2:
            return self._choirs.recorded(rng, self.length)
        parts, melodies = self._choirs.choir(rng, self.passages)
        accompanist = pick(rng, ("organ", "piano", "melody", ""), (1, 1.3, 0.5, 8 + 1000 * (len(parts) > 4)))
        played = [melody + [0, 0, pick(rng, (0, 0, 12 if melody[:, 2].mean() > 58 else -12))] for melody in melodies]
        if accompanist == "melody":
            return parts + self.roster.cast(rng, [pick(rng, played)], CHAMBER, 0)
        return parts + self._keyboard(rng, accompanist, played)

    def harmony(self, rng: np.random.Generator) -> list[Part]:
        """Two or three solo singers."""
        return self._choirs.harmony(rng, self.length)

    def with_singer(self, rng: np.random.Generator) -> list[Part]:
        """A solo singer, mostly beside players, so that a voice has to be told from a melody by its sound alone."""
        players = pick(rng, (self.soloists, self.recitals))(rng)[: pick(rng, (0, 1, 1, 1, 1, 2, 2))]
        return [self._choirs.solo(rng, self.length), *players]

    def with_organ(self, rng: np.random.Generator) -> list[Part]:
        """An organ, alone or with a soloist."""
        return self._with_keyboard(rng, "organ")

    def stranger(self, rng: np.random.Generator) -> list[Part]:
        """An instrument that has no stem, alone or with a soloist. A harpsichord may go by the name of a piano."""
        names = [name for name in _STRANGERS if name in self.roster.players]
        first, *others = self._with_keyboard(rng, pick(rng, names, (_STRANGERS[name] for name in names)))
        return [first._replace(listed_as="piano" if first.instrument == "harpsichord" else ""), *others]

    def _with_keyboard(self, rng: np.random.Generator, instrument: str) -> list[Part]:
        tuning = rng.normal(0, 0.2)
        top, *lower = [melody + [0, 0, tuning] for melody in self.passages.voices(rng)]
        if lower and rng.random() < 0.45:
            return self._keyboard(rng, instrument, lower) + self.roster.cast(rng, [top], CHAMBER, 0)
        return self._keyboard(rng, instrument, [top, *lower][: 2 if instrument == "mallets" else None])

    def _keyboard(self, rng: np.random.Generator, instrument: str, melodies: list[np.ndarray]) -> list[Part]:
        """One player for all the melodies, or nobody if the roster lacks the instrument."""
        if instrument == "organ" and (instrument not in self.roster.players or rng.random() < 0.6):
            return [play_organ(rng, melodies, self.length)]
        if instrument not in self.roster.players:
            return []
        notes = np.vstack(melodies)
        if instrument in DECAYING:
            return [self.roster.perform_chords(rng, instrument, np.c_[notes, rng.uniform(65, 85, len(notes))], 0)]
        player = self.roster.choose_player(rng, instrument, notes)
        return [perform_together(rng, player, melodies, self.length)]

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
        instrument = pick(rng, self.roster.instruments, (_SECTIONS.get(name, 1.2) for name in self.roster.instruments))
        count, tuning = pick(rng, (2, 2, 2, 3, 3, 4, 4)), rng.normal(0, 0.17)
        centre = REGISTERS[instrument][2]
        shift = round(centre + rng.normal(0, 4.5) - np.mean([melody[:, 2].mean() for melody in melodies[:count]]))
        squeeze, parts = rng.random() < 0.3, []
        for melody in melodies[:count]:
            pitch = melody[:, 2] + shift
            if squeeze:  # into one register, so that the players cross
                pitch = pitch + 12 * round((centre - pitch.mean()) / 12)
            melody = within_range(np.c_[melody[:, :2], pitch], instrument)
            parts.append(self.roster.perform(rng, instrument, melody + [0, 0, tuning + rng.normal(0, 0.05)]))
        below = [melody + [0, 0, (shift + 6) % 12 - 6] for melody in melodies[count:5] if rng.random() < 0.5]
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
        return self._keyboard(rng, guest, melodies[:3])


def _in_register(rng: np.random.Generator, melody: np.ndarray, instrument: str, spread: float) -> np.ndarray:
    """Transposed to lie around the instrument's usual register, give or take `spread` semitones."""
    shift = round(REGISTERS[instrument][2] + rng.normal(0, spread) - melody[:, 2].mean())
    return within_range(melody + [0, 0, shift], instrument)
