"""The demo without a screen: track the sample clip into a new folder."""

import itertools
import sys
from pathlib import Path

from napari_spiderpose.cli.main import main
from napari_spiderpose.trial.sample import SAMPLE, sample_video


def run_demo(parent: Path) -> int:
    """Track the sample with an overlay, leaving earlier runs alone."""
    folders = (parent.absolute() / f"run-{n}" for n in itertools.count(1))
    out = next(folder for folder in folders if not folder.exists())
    print("No screen here, so the demo writes an overlay video and tables. Rendering a spider…")
    units = ["--fps", str(SAMPLE.capture_fps), "--px-per-mm", str(SAMPLE.px_per_mm)]
    return main(["track", str(sample_video()), "--out", str(out), "--overlay", *units])


if __name__ == "__main__":
    sys.exit(run_demo(Path(sys.argv[1])))
