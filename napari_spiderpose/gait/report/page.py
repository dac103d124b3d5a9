"""Filling a template of `templates/`, with every value escaped, into one self-contained page."""

import math
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from napari_spiderpose.core.files import atomic_path

MISSING = "\N{EN DASH}"


def number(value: float | None, digits: int = 3) -> str:
    """Write a value to some significant digits, but never round whole units away."""
    if value is None or not math.isfinite(value):
        return MISSING
    magnitude = math.floor(math.log10(abs(value))) if value else 0
    return fixed(value, min(max(digits - 1 - magnitude, 0), digits + 3))


def fixed(value: float | None, decimals: int = 2) -> str:
    """Write a value to some decimals."""
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:z.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def p_value(value: float | None) -> str:
    """Write a probability as journals do."""
    return "< 0.001" if value is not None and value < 0.001 else fixed(value, 3)


def render_page(template: str, **values: Any) -> str:
    """Fill a template, which extends `base.html`."""
    return _environment().get_template(template).render(values)


def write_page(path: Path, template: str, **values: Any) -> None:
    """Fill a template and write it atomically."""
    page = render_page(template, **values)
    with atomic_path(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("napari_spiderpose.gait.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "fixed": fixed, "p_value": p_value}
    environment.globals["version"] = version("napari-spiderpose")
    return environment
