"""Figures in the reports' style, made without pyplot and turned into SVG."""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from napari_spiderpose.core.files import atomic_path, make_folder

WIDTH_INCHES = 9.0
INK, MUTED, FAINT, ACCENT = "#1d2430", "#667085", "#e4e7ec", "#b42318"
_STYLE: dict[Any, Any] = {
    # Names are the user's, and may hold dollar signs.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    # Text stays text, which drawing programs can edit and browsers show in any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "spiderpose",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
}
# matplotlib's settings are global, and reports are drawn in threads.
_STYLE_LOCK = threading.RLock()
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Chart:
    """A finished figure. `name` is ours, never the user's: it names the file and the anchor."""

    name: str
    title: str
    caption: str
    svg: str

    @property
    def inline(self) -> Markup:
        """Give the SVG for a page, with identifiers that clash with no other chart's."""

        def own(tag: re.Match[str]) -> str:
            return re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{self.name}-", tag[0])

        return Markup(re.sub(r"<[^>]+>", own, self.svg[self.svg.index("<svg") :]))


@contextmanager
def styled() -> Iterator[None]:
    """Apply the reports' style. Build a figure and call `chart` inside; it also decorates."""
    with _STYLE_LOCK, matplotlib.rc_context(_STYLE):
        yield


def new_figure(height_inches: float, width_inches: float = WIDTH_INCHES) -> Figure:
    """Make an empty figure, as wide as a report unless told otherwise."""
    return Figure(figsize=(width_inches, height_inches), layout="constrained")


def chart(figure: Figure, name: str, title: str, caption: str = "") -> Chart:
    """Render a figure."""
    svg = io.StringIO()
    with styled(), warnings.catch_warnings():
        # The viewer's own fonts draw the text.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        nothing = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(svg, format="svg", metadata=nothing)
    return Chart(name, title, caption, _NOT_XML.sub("\ufffd", svg.getvalue()))


def save_charts(folder: Path, charts: list[Chart]) -> list[Path]:
    """Write each chart to `<name>.svg` in a folder, which is made if need be."""
    make_folder(folder)
    paths = [folder / f"{one.name}.svg" for one in charts]
    for path, one in zip(paths, charts, strict=True):
        with atomic_path(path) as draft:
            draft.write_text(one.svg, encoding="utf-8")
    return paths
