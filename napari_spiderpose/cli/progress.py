"""A progress bar for each stage of the work."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from napari_spiderpose.core.progress import Progress


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Draw on standard error: often on a terminal, and sparingly into a log."""
    bars: dict[str, tqdm] = {}
    interval = 0.1 if sys.stderr.isatty() else 10

    def report(stage: str, done: int, total: int) -> None:
        if stage not in bars:
            finish()
            bars[stage] = tqdm(desc=stage, total=total, unit="", mininterval=interval)
        bars[stage].update(done - bars[stage].n)

    def finish() -> None:
        for bar in bars.values():
            bar.update(bar.total - bar.n)
            bar.close()
        bars.clear()

    try:
        yield report
        finish()
    finally:
        for bar in bars.values():
            bar.close()
