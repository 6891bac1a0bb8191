"""Recognises the instrument and the player's number in the name of a score's part, in the usual languages."""

import re
import unicodedata

from ..core.instruments import find_instrument

# Besides the names that labels take. Relatives go with the instrument that sounds most like them.
_NAMES = {
    "violin": "violine, violinen, violini, violon, violines, geige, geigen, viool, vl, vi, vni, vno, viol, vio, vlon, "
    "skrzypce, housle, fiol, скрипка, ヴァイオリン, バイオリン, 小提琴",
    "viola": "viole, violen, bratsche, bratschen, br, vle, altviool, altowka, альт, ヴィオラ, ビオラ, 中提琴",
    "cello": "violoncelle, violoncell, violoncelli, violonchelo, violoncelo, chelo, vcl, vcllo, vlle, wiolonczela, "
    "viola da gamba, виолончель, チェロ, 大提琴",
    "double_bass": "kontrabass, kontrabasse, contrabbasso, contrabbassi, contrabasso, contrebasse, contrabajo, "
    "contrabaixo, contrabas, kontrabas, violone, kb, acoustic bass, контрабас, コントラバス",
    "flute": "flote, floete, floten, querflote, flauto, flauti, flauta, fluit, flet, flt, piccolo, picc, ottavino, "
    "recorder, blockflote, traverso, флейта, フルート, 长笛",
    "oboe": "oboi, oboen, hautbois, hoboe, hobo, htb, english horn, cor anglais, corno inglese, corno ingles, "
    "englischhorn, englisch horn, eng hn, гобой, オーボエ, 双簧管",
    "clarinet": "klarinette, klarinetten, clarinette, clarinetto, clarinetti, clarinete, klarinet, klarnet, kl, klar, "
    "clt, bassklarinette, basset horn, bassetthorn, corno di bassetto, кларнет, クラリネット, 单簧管",
    "bassoon": "fagott, fagotte, fagotti, fagot, fagote, basson, fg, fag, bssn, contrabassoon, kontrafagott, "
    "contrafagotto, controfagotto, contrebasson, фагот, ファゴット",
    "saxophone": "saxophon, saxofon, saxofone, saxofono, sassofono, saxofoon, sx, altsaxophon, tenorsaxophon, "
    "sopransaxophon, baritonsaxophon, саксофон, サックス",
    "trumpet": "trompete, trompeten, trompette, tromba, trombe, trompeta, trompet, trp, tr, cornet, kornett, "
    "flugelhorn, flugel horn, труба, トランペット",
    "horn": "horner, waldhorn, corno, corni, cor, trompa, hoorn, hr, hrn, валторна, ホルン",
    "trombone": "posaune, posaunen, bassposaune, tromboni, trombon, pos, trb, trbn, тромбон, トロンボーン",
    "tuba": "basstuba, tb, euphonium, туба, チューバ",
    "piano": "klavier, pianoforte, fortepiano, pf, pfte, klav, flugel, keyboard, harpsichord, cembalo, clavecin, "
    "фортепиано, ピアノ, 钢琴",
    "guitar": "gitarre, guitare, chitarra, guitarra, violao, gitaar, git, guit, гитара, ギター",
    "vocals": "gesang, singstimme, voix, chant, voce, canto, voz, choir, chor, coro, choeur, голос",
    "drums": "drumset, schlagzeug, batterie, batteria, bateria, bass drum",
}
# These are voices, but also instruments. Each has the instrument that it means beside others.
_REGISTERS = {
    "soprano": None, "sopran": None, "mezzo": None, "alto": "viola", "alt": None, "tenor": None, "tenore": None,
    "baritone": None, "bass": "double_bass", "basso": "double_bass", "bassi": "double_bass", "basse": "double_bass",
}  # fmt: skip
_NUMBERS = (
    "1 i 1st first primo prima primi 1o 1er 1re premier erste primero",
    "2 ii 2nd second secondo seconda secondi 2o 2e 2me zweite segundo",
    "3 iii 3rd third terzo 3o 3e dritte",
    "4 iv 4th fourth quarto 4o 4e vierte",
)


def _words(text: str) -> list[str]:
    """In lower case, without accents, and with "Violin2" as two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", text[:200])
    plain = "".join(each for each in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(each))
    return re.findall(r"[^\W_]+", plain.casefold())


_INSTRUMENTS = {"".join(_words(name)): stem for stem, names in _NAMES.items() for name in names.split(",")}
_NUMBER_OF = {word: number for number, words in enumerate(_NUMBERS, 1) for word in words.split()}


def named_instrument(name: str) -> str | None:
    """`clarinet` for "Bass Clarinet 2 in B♭". A name with several instruments, such as a title, gives none."""
    words, found = _words(name), []
    while words:
        length = next((n for n in (3, 2) if len(words) >= n and _look_up("".join(words[:n]))), 1)
        word, words = "".join(words[:length]), words[length:]
        if word in ("in", "en"):  # a key follows, which may look like an abbreviation
            words = words[1:]
        elif word not in _REGISTERS and (instrument := _look_up(word)):
            found.append((word, instrument))
    # A piccolo trumpet is no flute, and a contrabass clarinet no double bass.
    instruments = {each for word, each in found if len(found) == 1 or word not in ("piccolo", "picc", "contrabass")}
    return instruments.pop() if len(instruments) == 1 else None


def _look_up(word: str) -> str | None:
    found = _INSTRUMENTS.get(word) or find_instrument(word) or _INSTRUMENTS.get(word.removesuffix("s"))
    return None if found == "other" else found


def register_instrument(name: str, others: list[str]) -> str | None:
    """For a part such as "Alto" or "Bass": a singer beside a soprano or a tenor, and else a string instrument."""
    own, around = ([word for word in _words(text) if word in _REGISTERS] for text in (name, " ".join([name, *others])))
    if not own:
        return None
    return _REGISTERS[own[0]] if all(_REGISTERS[word] for word in around) else "vocals"


def named_number(name: str) -> int | None:
    """2 for "Vln. II" or "2. Geige"."""
    numbers = {_NUMBER_OF[word] for word in _words(name) if word in _NUMBER_OF}
    return numbers.pop() if len(numbers) == 1 else None
