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
        from charset_normalizer import from_bytes

        # Detection is poor at Western text, in which accents stand alone, but other scripts come in runs.
        found = re.search(rb"[\x80-\xff]{4}", data) and from_bytes(data, cp_isolation=_OTHER_SCRIPTS).best()
        name = found.encoding if found else "cp1252"
        return data.decode(name), name


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """With a BOM for Excel. Text that starts like a formula gets an apostrophe, which `unguarded` takes off."""
    text = io.StringIO()
    guarded = (
        [f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell for cell in row] for row in rows
    )
    csv.writer(text).writerows(guarded)
    return text.getvalue().encode("utf-8-sig")


def unguarded(cell: str) -> str:
    return cell[1:] if re.match(f"'{_FORMULA}", cell) else cell
