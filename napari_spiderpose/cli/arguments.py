"""The kinds of value that options take."""

from argparse import ArgumentTypeError
from collections.abc import Callable


def numbers(kind: type[int] | type[float], form: str) -> Callable[[str], tuple[float, ...]]:
    """Make a parser of comma-separated numbers, as many as in a `form` such as "X,Y"."""

    def parse(text: str) -> tuple[float, ...]:
        try:
            values = tuple(kind(part) for part in text.split(","))
        except ValueError:
            values = ()
        if len(values) != len(form.split(",")):
            whole = "whole " * (kind is int)
            raise ArgumentTypeError(f"{text!r} is not {form}. Give {whole}numbers and commas only.")
        return values

    return parse


def whole_numbers(text: str) -> tuple[int, ...]:
    """Parse any number of comma-separated whole numbers."""
    return tuple(map(int, numbers(int, ",".join("N" * len(text.split(","))))(text)))


def view_region(text: str) -> tuple[str, tuple[float, ...]]:
    """Parse VIEW=X0,Y0,X1,Y1."""
    view, _, box = text.rpartition("=")
    if not view:
        raise ArgumentTypeError(f"{text!r} names no view. Write, say, mirror=0,0,1280,200.")
    return view, numbers(int, "X0,Y0,X1,Y1")(box)


def frame_range(text: str) -> tuple[int, int | None]:
    """Parse START:STOP, either of which may be left out."""
    try:
        start, stop = (part.strip() for part in text.split(":"))
        return int(start or 0), int(stop) if stop else None
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not START:STOP. Write, say, 0:60.") from None


def names(text: str) -> tuple[str, ...]:
    """Parse comma-separated names."""
    return tuple(text.replace(",", " ").split())


def named_numbers(text: str) -> dict[str, float]:
    """Parse NAME=NUMBER,NAME=NUMBER."""
    try:
        return {name: float(value) for name, value in (pair.split("=") for pair in names(text))}
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not NAME=NUMBER. Write, say, shape=2.") from None
