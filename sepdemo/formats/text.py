"""Decodes text files in any encoding, and writes CSV that a spreadsheet can open safely."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16", codecs.BOM_UTF8: "utf-8-sig",
}  # fmt: skip
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "big5"]
_FORMULA = r"'*\s*[=+\-@]"


def decode_text(data: bytes) -> tuple[str, str | None]:
    """The text, and its code page if that had to be guessed."""
    if marked := next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None):
        return data.decode(marked), None
    if data.count(0) > len(data) / 4:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"), None
    try:
        return data.decode("utf-8"), None
    except UnicodeDecodeError:
        repaired = data.decode("utf-8", "replace")
        if len(re.findall("[^\0-\x7f\ufffd]", repaired)) > 2 * repaired.count("\ufffd"):
            raise  # UTF-8 with a damaged byte, which any code page would garble throughout
        return data.decode(name := _guess_code_page(data)), name


def _guess_code_page(data: bytes) -> str:
    """Guesses a legacy encoding. The detector is poor on a few words, so two common cases are settled first.

    Accents that stand alone mean Western European, and words with the shape of Russian ones mean Cyrillic.
    """
    from charset_normalizer import from_bytes

    if not re.search(rb"[\x80-\xff]{4}", data):
        return "cp1252"
    if all(re.fullmatch(rb"[\xa8\xc0-\xff][\xb8\xe0-\xff]*", word) for word in re.findall(rb"[\x80-\xff]+", data)):
        return "cp1251"
    found = from_bytes(data, cp_isolation=_OTHER_SCRIPTS).best()
    return found.encoding if found else "cp1252"


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """CSV with a byte order mark, for Excel. Text that starts like a formula is escaped with an apostrophe."""
    text = io.StringIO()
    escaped = (
        [f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell for cell in row] for row in rows
    )
    csv.writer(text).writerows(escaped)
    return text.getvalue().encode("utf-8-sig")


def unescape_formula(cell: str) -> str:
    """Removes the apostrophe that `csv_bytes` adds."""
    return cell[1:] if re.match(f"'{_FORMULA}", cell) else cell
