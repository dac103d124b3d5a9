"""Decoding the text files that users write, whichever program saved them."""

import codecs
import locale
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from charset_normalizer import from_bytes

from napari_spiderpose.core.errors import SpiderPoseError

MAX_BYTES = 32 * 2**20
# UTF-32's little-endian mark begins with UTF-16's, so it must be tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_COMMENT = re.compile(rb"""(?m)^((?:[^"'#\n]|"[^"\n]*"|'[^'\n]*')*)#[^\r\n]*""")
# No Western word has so many accents in a row, but another script read as Western has.
_GARBLED = re.compile(r"[^\x00-\x7f]{4}")
_SAVE_AS = 'Save it as plain UTF-8 text ("CSV UTF-8" in a spreadsheet).'


def read_text(path: Path, *, max_bytes: int = MAX_BYTES, has_comments: bool = False) -> str:
    """Read a file as composed (NFC) Unicode, with every line ending turned into a newline.

    A file in no Unicode encoding is read in this computer's code page or the Western one, and
    refused if it reads well in neither. Digits are the same in all code pages, so a wrong one
    can misspell a name but cannot change a number. If it `has_comments`, which run from a `#` to
    the line's end, their encoding does not matter: they are left out if need be.
    """
    text = _decode(path, _read_bytes(path, max_bytes), has_comments)
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot read {path}: {error.strerror}. Check the path and the file's permissions."
        ) from error
    if len(data) > max_bytes:
        raise SpiderPoseError(
            f"{path} is larger than the limit of {max_bytes / 2**20:g} MB. "
            "Check that it is the right file."
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SpiderPoseError(f"{path} is a workbook or a document, not text. {_SAVE_AS}")
    return data


def _decode(path: Path, data: bytes, has_comments: bool) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data) or "utf-8"
    lenient = data.decode(encoding, "replace")
    if "\0" in lenient:
        raise SpiderPoseError(f"{path} is not a text file, or is damaged. {_SAVE_AS}")
    with suppress(UnicodeDecodeError):
        return data.decode(encoding)
    if has_comments and encoding == "utf-8" and (bare := _COMMENT.sub(rb"\1", data)) != data:
        return _decode(path, bare, has_comments=False)
    # More good characters than bad ones is damaged Unicode, which a code page would garble.
    n_bad = lenient.count("\ufffd")
    is_unicode = marked or encoding != "utf-8" or sum(c > "~" for c in lenient) > 2 * n_bad
    text = None if is_unicode else _from_code_page(data)
    if text is None:
        line = lenient.partition("\ufffd")[0].count("\n") + 1
        raise SpiderPoseError(f"{path}, line {line}: the text's encoding is unclear. {_SAVE_AS}")
    return text


def _from_code_page(data: bytes) -> str | None:
    # A few words among digits are too little to choose among all the world's code pages.
    for page in (locale.getencoding(), "cp1252"):
        if (guess := from_bytes(data, cp_isolation=[page]).best()) is not None:
            return None if page == "cp1252" and _GARBLED.search(str(guess)) else str(guess)
    return None


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 by the zero byte that goes with each digit or English letter."""
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if abs(even - odd) <= len(data) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
