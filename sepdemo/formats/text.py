"""Text files as people save them, and tables that spreadsheets open safely."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16", codecs.BOM_UTF8: "utf-8-sig",
}  # fmt: skip
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "big5"]
_FORMULA = r"'*\s*[=+\-@]"


def decode_text(data: bytes) -> tuple[str, str | None]:
    """The text, and its code page if that had to be guessed."""
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return data.decode(marked), None
    if data.count(0) > len(data) / 4:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"), None
    try:
        return data.decode("utf-8"), None
    except UnicodeDecodeError:
        repaired = data.decode("utf-8", "replace")
        if len(re.findall("[^\0-\x7f\ufffd]", repaired)) > 2 * repaired.count("\ufffd"):
            raise  # UTF-8 with a damaged byte, which any code page would garble throughout
        return data.decode(name := _code_page(data)), name


def _code_page(data: bytes) -> str:
    """Detection is poor on a few words. So it is not asked about lone accents, nor about what has Russian's shape."""
    from charset_normalizer import from_bytes

    if not re.search(rb"[\x80-\xff]{4}", data):
        return "cp1252"
    if all(re.fullmatch(rb"[\xa8\xc0-\xff][\xb8\xe0-\xff]*", word) for word in re.findall(rb"[\x80-\xff]+", data)):
        return "cp1251"
    found = from_bytes(data, cp_isolation=_OTHER_SCRIPTS).best()
    return found.encoding if found else "cp1252"


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """With a BOM for Excel. Text that starts like a formula gets an apostrophe, which `unescape_formula` takes off."""
    text = io.StringIO()
    guarded = (
        [f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell for cell in row] for row in rows
    )
    csv.writer(text).writerows(guarded)
    return text.getvalue().encode("utf-8-sig")


def unescape_formula(cell: str) -> str:
    return cell[1:] if re.match(f"'{_FORMULA}", cell) else cell
