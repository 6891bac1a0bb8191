"""The names of the stems, their colours, and the aliases by which people know them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from .errors import SepdemoError

CHAMBER = (
    "violin", "viola", "cello", "double_bass", "flute", "oboe", "clarinet", "bassoon", "saxophone",
    "trumpet", "horn", "trombone", "tuba",
)  # fmt: skip
SONG = ("vocals", "drums", "bass", "other")
CHORDAL = ("guitar", "piano")
STEMS = (*CHAMBER, *SONG, *CHORDAL)
KIT = ("kick", "snare", "hi-hat", "cymbals", "toms")  # sounds within the drums; they are queries, and not labels
INSTRUMENTAL = "instrumental"  # all but the vocals; no model has it as a stem of its own
MAX_NUMBERED = 4  # players of one instrument

COLOURS = {
    "violin": "#dc2626", "viola": "#f97316", "cello": "#a16207", "double_bass": "#9f1239", "flute": "#38bdf8",
    "oboe": "#2563eb", "clarinet": "#14b8a6", "bassoon": "#15803d", "saxophone": "#84cc16", "trumpet": "#eab308",
    "horn": "#f472b6", "trombone": "#a855f7", "tuba": "#6366f1",
    "vocals": "#0ea5e9", "drums": "#f59e0b", "bass": "#c026d3", "other": "#22c55e", "guitar": "#b08968",
    "piano": "#818cf8", INSTRUMENTAL: "#10b981",
    "kick": "#b45309", "snare": "#ef4444", "hi-hat": "#facc15", "cymbals": "#a3e635", "toms": "#fb7185",
}  # fmt: skip
_SHADES = ((0, 0.0), (255, 0.45), (0, 0.45), (255, 0.72))  # by player: towards black or white, and how far

_ALIASES = {
    "violin": "vn, vln, fiddle, violino",
    "viola": "va, vla",
    "cello": "vc, vlc, violoncello, celli",
    "double_bass": "db, cb, contrabass, upright bass, string bass, double basses",
    "flute": "fl",
    "oboe": "ob",
    "clarinet": "cl, clar",
    "bassoon": "bn, bsn, fagotto",
    "saxophone": "sax, saxes, saxphone, soprano sax, alto sax, tenor sax, baritone sax, "
    "soprano saxophone, alto saxophone, tenor saxophone, baritone saxophone",
    "trumpet": "tpt",
    "horn": "hn, french horn",
    "trombone": "tbn",
    "tuba": "tba",
    "vocals": "vocal, voice, vox, singer, singing",
    "drums": "drum, drum kit, drum set, percussion",
    "bass": "bass guitar, electric bass",
    "other": "other",
    "guitar": "gtr, electric guitar, acoustic guitar",
    "piano": "pno",
}
_KIT_ALIASES = {
    "kick": "kick drum, bass drum",
    "snare": "snare drum",
    "hi-hat": "high hat, hat",
    "cymbals": "cymbal, ride, crash",
    "toms": "tom, tom-tom",
}
_URMP_ERRATA = {"AuSep_3_tpt_15_Surprise": "tbn"}  # its folder, 15_Surprise_tpt_tpt_tbn, is right
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii")
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth")
_NUMBERED = (
    r"(?P<name>\D+?)(?: no)? ?(?P<number>\d{1,3})",
    rf"(?P<name>\D+) (?P<number>{'|'.join(_ROMAN)})",
    r"(?P<number>\d{1,3})(?:st|nd|rd|th) (?P<name>\D+)",  # a bare number in front is a count, as in "2 violins"
    rf"(?P<number>{'|'.join(_ORDINALS)}) (?P<name>\D+)",
)


def _key(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


_BY_KEY, _DRUM_BY_KEY = (
    {_key(alias): name for name, aliases in table.items() for alias in (name, *aliases.split(","))}
    for table in (_ALIASES, _KIT_ALIASES)
)


def find_instrument(text: str) -> str | None:
    """The stem name for any spelling, alias or plural of an instrument, else None."""
    key = _key(text)
    return _BY_KEY.get(key) or _BY_KEY.get(key.removesuffix("s"))


def find_drum(text: str) -> str | None:
    """The name in KIT for any spelling, alias or plural of one drum, else None."""
    key = _key(text)
    return _DRUM_BY_KEY.get(key) or _DRUM_BY_KEY.get(key.removesuffix("s"))


def is_instrumental(text: str) -> bool:
    """Whether a name means everything but the vocals."""
    return _key(text).removesuffix("s") in ("instrumental", "accompaniment", "backingtrack", "novocal", "karaoke")


def parse_instrument(text: str) -> str:
    """As `find_instrument`, but an unknown name is an error that suggests the nearest one."""
    if name := find_instrument(text):
        return name
    if drum := find_drum(text):
        raise SepdemoError(
            f"{text!r} is a part of the drums, and no label. Use the query {drum!r}, or the label 'drums'."
        )
    nearest = difflib.get_close_matches(_key(text), _BY_KEY, n=1, cutoff=0.6)
    suggestion = f" Did you mean {_BY_KEY[nearest[0]]!r}?" if nearest else ""
    raise SepdemoError(f"Unknown instrument {text!r}.{suggestion} Choose from: {', '.join(STEMS)}.")


def numbered(instrument: str, number: int) -> str:
    """The stem of one player among several of an instrument, counted from 1."""
    return f"{instrument}_{number}"


def find_player(text: str) -> tuple[str, int] | None:
    """The instrument and the number in a name such as "Vln. II", if it has both."""
    words = " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))
    for match in filter(None, (re.fullmatch(pattern, words) for pattern in _NUMBERED)):
        if instrument := find_instrument(match["name"]):
            number = match["number"]
            spelt = _ROMAN if number in _ROMAN else _ORDINALS
            return instrument, int(number) if number.isdecimal() else spelt.index(number) + 1
    return None


def find_stem(text: str) -> str | None:
    """`violin` for "Vln." and `violin_2` for "Violin II", or None for text that names no stem."""
    if player := find_player(text):
        return numbered(*player) if player[0] not in SONG and 1 <= player[1] <= MAX_NUMBERED else None
    return find_instrument(text)


def player_number(stem: str) -> int | None:
    """2 for `violin_2`, and None for a stem that holds a whole instrument."""
    instrument, _, number = stem.rpartition("_")
    return int(number) if instrument in STEMS and re.fullmatch("[1-9]", number) else None


def instrument_of(stem: str) -> str:
    """`violin` for `violin_2`. Any other name stays as it is."""
    return stem if player_number(stem) is None else stem.rpartition("_")[0]


def player_counts(stems: Iterable[str]) -> dict[str, int]:
    """How many play each numbered instrument: as many as its highest number, and at least two."""
    counts: dict[str, int] = {}
    for stem in stems:
        if number := player_number(stem):
            counts[instrument_of(stem)] = max(number, counts.get(instrument_of(stem), 2))
    return counts


def stem_name(file_stem: str) -> str:
    """The stem that a file belongs to: `Violin_2` adds to `violin`. Unknown names stay as they are."""
    if urmp := re.fullmatch(r"AuSep_\d+_([a-z]+)_.+|AuMix_.+", file_stem):  # as URMP is distributed
        file_stem = _URMP_ERRATA.get(file_stem) or urmp[1] or "mixture"
    name = re.sub(r"(?<=\D)[\s_-]*\d+$", "", file_stem).strip(" _-") or file_stem
    return find_instrument(name) or name.casefold()


def mentioned_instrument(text: str) -> str | None:
    """The one instrument among the words of a name such as `03 Lead Vox (final)`, if there is just one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)  # LeadVox is two words
    words = re.findall(r"[^\W\d_]+", spaced)
    found = set()
    while words:
        length = 2 if len(words) > 1 and find_instrument(" ".join(words[:2])) else 1
        if _key(words[0]) != "db":  # in a file's name, that is a gain and no double bass
            found.add(find_instrument(" ".join(words[:length])))
        words = words[length:]
    found.discard(None)
    return found.pop() if len(found) == 1 else None


def display_name(name: str) -> str:
    return (name[:1].upper() + name[1:]).replace("_", " ").replace("+", " + ")


def spoken_name(name: str) -> str:
    """A stem's name as it stands inside a sentence."""
    return display_name(name).lower()


def colour_of(stem: str, default: str = "") -> str:
    """A stem's colour as `#rrggbb`. Each numbered player has a shade of their instrument's."""
    if (colour := COLOURS.get(instrument_of(stem))) is None:
        return default
    towards, amount = _SHADES[((player_number(stem) or 1) - 1) % len(_SHADES)]
    return "#" + bytes(round(part + amount * (towards - part)) for part in bytes.fromhex(colour[1:])).hex()
