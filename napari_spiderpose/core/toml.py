"""Reading the TOML files that users write, as editors, spreadsheets and web pages leave them."""

import csv
import re
import tomllib
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.text import read_text

MAX_BYTES = 2**20
_Built = TypeVar("_Built")
# Strings and comments, which are left as they are.
_LITERAL = re.compile(
    r"""("{3}(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*"""
    r"|[“”„][^“”\n]*[“”]|‘[^’\n]*’)",
    re.DOTALL,
)
_NUMBER = r"[+-]?\d+(?:,\d+)?(?:e[+-]?\d+)?"
# In order, and each keeps the lines' numbers.
_TIDYING = [
    (r"\N{MINUS SIGN}|\N{EN DASH}", "-"),
    (r"[\u200b\u2060]", ""),
    (r"(?<=\n)(?:```|~~~)\w*(?=\n)", ""),
    # The empty cells and rows that a spreadsheet adds.
    (r"[;\t ]+(?=\n)", ""),
    (r"(?<=\n),{2,}(?=\n)", ""),
    (r"(?<![\w.])\.(?=\d)", "0."),
    (r"(?<=\d)\.(?![\w.])", ".0"),
    # A lone number has a decimal comma, unless it could be a thousands separator.
    (r"(= *[+-]?(?![1-9]\d{0,2},\d{3}\b)\d+),(\d+(?:e[+-]?\d+)? *(?=\n|\Z))", r"\1.\2"),
]


def read_toml(path: Path, build: Callable[[dict[str, Any]], _Built], remedy: str) -> _Built:
    """Read a file, with its keys in lower case, and build something from its tables.

    Lists with decimal commas, such as `[2,9; 1,1]`, are read that way only if the file makes no
    sense otherwise: `build` says so by raising `SpiderPoseError`. `remedy` ends the message for a
    file that is not TOML.
    """
    typed = read_text(path, max_bytes=MAX_BYTES, has_comments=True)
    text = _outside_literals(_without_cell_quotes(typed), _tidied)
    try:
        return build(_parse(path, text, typed, remedy))
    except SpiderPoseError:
        if (pointed := _outside_literals(text, _with_decimal_points)) != text:
            with suppress(SpiderPoseError):
                return build(_parse(path, pointed, typed, remedy))
        raise


def _parse(path: Path, text: str, typed: str, remedy: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if found is None:
            raise SpiderPoseError(f"{path} is not valid TOML: {error}. {remedy}") from error
        line = typed.split("\n")[int(found[2]) - 1].strip()[:80]
        raise SpiderPoseError(
            f"{path} is not valid TOML at line {found[2]}, {line!r}: {found[1]}. "
            f"{_hint(line)}{remedy}"
        ) from error


def _hint(line: str) -> str:
    if re.search(r"= *[+-]?\d+,\d", line):
        return "Write numbers with a decimal point, and no thousands separator. "
    if re.search(r"= *[^\W\d]", line):
        return "Put text in double quotes. "
    return "Leave units out of numbers. " if re.search(r"=.*\d *(mm|°|deg)", line) else ""


def _without_cell_quotes(text: str) -> str:
    """Undo a spreadsheet's quoting of each line that has a quote or a comma in it."""

    def unquoted(found: re.Match[str]) -> str:
        return next(csv.reader([found[1]]))[0]

    return re.sub(r'^("\w+ *=(?:[^"\n]|"")*")[;,\t ]*$', unquoted, text, flags=re.MULTILINE)


def _outside_literals(text: str, change: Callable[[str], str]) -> str:
    parts = _LITERAL.split(f"\n{text}\n")
    parts[::2] = map(change, parts[::2])
    parts[1::2] = (f'"{part[1:-1]}"' if part[0] in "“”„‘" else part for part in parts[1::2])
    return "".join(parts)[1:-1]


def _tidied(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower()
    for pattern, replacement in _TIDYING:
        text = re.sub(pattern, replacement, text)
    return text


def _with_decimal_points(text: str) -> str:
    def pointed(found: re.Match[str]) -> str:
        return re.sub(r"(?<=\d),(?=\d)", ".", found[0])

    parted = rf"\[\s*{_NUMBER}(?:\s*(?:;\s*|,\s+){_NUMBER})*\s*[,;]?\s*\]"
    return re.sub(parted, pointed, text).replace(";", ",")
