"""Work out a text file's encoding."""

import codecs
import re
from collections.abc import Iterable
from unicodedata import category

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
# All of these leave ASCII as it is. A freer guess can land on EBCDIC, which does not.
_OTHER_CODE_PAGES = (
    *("cp932", "euc_jp", "gb18030", "big5", "cp949", "cp874"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "koi8_r", "cp866"),
)
_USUAL_SIGNS = "µ°±²³€£\u2013\u2014\u2019\u00a0"


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes make certain, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 4:
            return encoding
    return None


def likeliest_code_page(lines: Iterable[bytes]) -> str | None:
    """Return a guess at the encoding of a file that is not UTF-8.

    A wrong guess can change names, but never a number.
    """
    from charset_normalizer import from_bytes

    words: dict[bytes, None] = {}
    for line in lines:
        if not line.isascii() and len(words) < 1000:
            words |= dict.fromkeys(w for w in re.split(rb"[,;\t\r\n]", line) if not w.isascii())
    sample = b" ".join(words)
    if re.search(rb"[\x80-\xff]{3}", sample):  # Accents come singly, so this is another script.
        best = from_bytes(sample * 4, cp_isolation=list(_OTHER_CODE_PAGES)).best()
        return best.encoding if best else None
    return min(
        _WESTERN_CODE_PAGES, key=lambda encoding: _oddities(sample.decode(encoding, "replace"))
    )


def _oddities(text: str) -> int:
    """Count the characters that names rarely hold: stray symbols, and capitals inside words."""
    return sum(
        not letter.isascii()
        and letter not in _USUAL_SIGNS
        and (
            letter > "\xff"
            or category(letter) not in ("Ll", "Lu")
            or (letter.isupper() and before.islower())
        )
        for before, letter in zip(" " + text, text, strict=False)
    )
