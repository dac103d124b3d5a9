"""Saying what is wrong with a body file, in the file's own terms."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

_MOST_LISTED = 5
_TABLES = ("lobes", "legs", "appendages")
_NAME_RULE = "should be a letter followed by letters and digits, with no spaces or accents"


def describe_faults(error: ValidationError, keys: list[str]) -> str:
    """List the faults, a line each. `keys` are all those that a body file may have."""
    lines = list(_lines(error.errors(), keys))
    if (n_more := len(lines) - _MOST_LISTED) > 0:
        lines[_MOST_LISTED:] = [f"and {n_more} more"]
    return "".join(f"\n  {line}" for line in lines)


def _lines(faults: list[Any], keys: list[str]) -> Iterator[str]:
    meant = {
        fault["loc"]: get_close_matches(str(fault["loc"][-1]), keys, n=1)
        for fault in faults
        if fault["type"] == "extra_forbidden"
    }
    # A misspelt key is one fault, not an unknown key and a missing one.
    misspelt = {(*place[:-1], *close) for place, close in meant.items() if close}
    for fault in faults:
        place = fault["loc"]
        if place in meant:
            advice = [f"; did you mean {key}?" for key in meant[place] if key != place[-1]]
            yield f"{_where(place)} is not a key that belongs there{''.join(advice)}"
        elif fault["type"] != "missing":
            yield _wrong_value(fault)
        elif place not in misspelt:
            yield f"{_where(place)} is missing"


def _wrong_value(fault: Mapping[str, Any]) -> str:
    where, value = _where(fault["loc"]), fault["input"]
    why = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    why = _NAME_RULE if fault["type"] == "string_pattern_mismatch" else why
    if isinstance(value, dict | list) or not why.startswith("should"):
        return f"{where}: {why}" if where else why
    return f"{where} is {repr(value)[:40]}, but {why}"


def _where(place: tuple[int | str, ...]) -> str:
    """Turn ("legs", 1, "length_mm", 2) into "[[legs]] number 2, length_mm, value 3"."""
    words = [f"value {part + 1}" if isinstance(part, int) else part for part in place]
    if len(place) > 1 and place[0] in _TABLES and isinstance(place[1], int):
        words[:2] = [f"[[{place[0]}]] number {place[1] + 1}"]
    elif words[:1] == ["trunk"]:
        words[0] = "[trunk]"
    return ", ".join(words)
