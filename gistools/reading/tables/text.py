"""Bytes to text, in whichever encoding a program saved them."""

from __future__ import annotations

import codecs
import re

from gistools.reading.report import Unreadable

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_ALPHABETS = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_EAST_ASIAN = ["cp932", "gb18030", "cp949", "cp950"]
# Whole words beyond ASCII, or bytes that are letters in Central Europe and signs in the West.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8c-\x90\x9c-\x9f\xa5\xaf\xb9\xbe\xbf]|[\xa3\xb3][a-z]")


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Decode bytes to text with plain line ends. Also returns the code page, if it had to be guessed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _unmarked(data)
    guess = None if encoding else _code_page(data)
    try:
        text = data.decode(encoding or guess or _WESTERN, "replace" if guess else "strict")
    except UnicodeError:
        cure = "Save it as UTF-8, or correct the layer's encoding option."
        raise Unreadable(f"The text is not in the encoding {encoding}.", cure) from None
    # DOS programs end a file with Ctrl-Z, and joined files carry a mark in the middle.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise Unreadable("This is not a text file.", "Check the path and the file's extension.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guess


def is_utf8(data: bytes) -> bool:
    """Whether the bytes are valid UTF-8."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _unmarked(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if is_utf8(data) else None


def _refuse_damaged_utf8(data: bytes) -> None:
    """One stray byte must not turn every accent of a UTF-8 file into those of a code page."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) - stray > 2 * stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise Unreadable(f"Line {line} has a character that is not UTF-8, as the rest is.", "Type it again.")


def _code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    _refuse_damaged_utf8(data)
    lines = dict.fromkeys(line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:500])
    # A few accents among plain letters are too little for statistics, and Western text is the commonest.
    if not _NOT_WESTERN.search(sample):
        return _WESTERN
    # The small letters of an alphabet lie at the top of its code page; East Asian bytes are spread out.
    high = [byte for byte in sample if byte > 127]
    is_alphabet = sum(byte >= 0xE0 for byte in high) > 0.6 * len(high)
    best = from_bytes(sample, cp_isolation=_ALPHABETS + ([] if is_alphabet else _EAST_ASIAN)).best()
    return best.encoding if best else _WESTERN
