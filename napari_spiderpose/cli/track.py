"""`spiderpose track`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from napari_spiderpose.cli.arguments import (
    frame_range,
    named_numbers,
    names,
    numbers,
    view_region,
    whole_numbers,
)

if TYPE_CHECKING:
    from napari_spiderpose.core.settings import Settings


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command and its options."""
    about = "find the animal in a video, follow it, and write joint positions and angles"
    parser = commands.add_parser("track", help=about, description=about, allow_abbrev=False)
    parser.set_defaults(run=run)
    add_footage_options(parser)
    add = parser.add_argument
    add("--resume", action="store_true", help="go on with DIR, whose options need not be repeated")
    add("--lift", type=Path, metavar="DIR", help="start in 3D from this run of the first view")
    add("--body", metavar="NAME|FILE", help="dolomedes (default), orb-weaver, … or a body file")
    add("--near", type=numbers(float, "X,Y"), metavar="X,Y", help="pick the animal nearest to this")
    add("--pins", type=Path, metavar="FILE", help="a table of frame,view,keypoint,x,y")
    add("--missing-legs", type=names, metavar="R2,L4", help="legs that the animal has lost")
    add("--from-below", action="store_true", help="the camera sees the animal's underside")
    add("--reverse", action="store_true", help="start at the end and work back")
    add("--method", choices=("posecut", "skeleton"), help="posecut unless you say")
    terms = "factors on the terms likelihood, contrast, ising and shape"
    add("--weights", type=named_numbers, metavar="TERM=FACTOR,…", help=terms)
    add("--check", action="store_true", help="compare with a reverse run, and measure jitter")


def add_footage_options(parser: argparse.ArgumentParser) -> None:
    """Declare which videos, and which part of them, go into which folder."""
    add = parser.add_argument
    add("videos", nargs="+", type=Path, metavar="VIDEO")
    add("--out", required=True, type=Path, metavar="DIR", help="the folder for the results")
    add("--fps", type=float, metavar="CAPTURE_RATE", help="as recorded, not as played back")
    add("--px-per-mm", type=float, metavar="S", help="the picture's scale on the floor")
    add("--calibration", metavar="FILE", help="of a grid, a mirror rig or several cameras")
    instant = "each video's frame at one and the same instant"
    add("--offsets", type=whole_numbers, metavar="N,N,…", help=instant)
    add("--frames", type=frame_range, metavar="START:STOP", help="from 0, STOP excluded")
    box = "X0,Y0,X1,Y1"
    add("--region", type=numbers(int, box), metavar=box, help="look only inside this rectangle")
    other = "a view's region, in place of the calibration's; may be repeated"
    add("--view-region", type=view_region, action="append", metavar=f"VIEW={box}", help=other)
    add("--overlay", action="store_true", help="also write a video with the poses drawn on it")
    add("--overwrite", action="store_true", help="replace a result that is already in DIR")


def settings_from(options: argparse.Namespace, earlier: "Settings | None" = None) -> "Settings":
    """Gather the settings. Those not given are as in `earlier`, or else the defaults."""
    from napari_spiderpose.core.settings import Settings

    typed = vars(options) | {"view_regions": dict(options.view_region or ()) or None}
    given = {k: v for k, v in typed.items() if k in Settings.model_fields}
    given = {k: v for k, v in given.items() if v is not None and v is not False}
    scales = {"calibration", "px_per_mm"}
    kept = earlier.model_dump(exclude=scales if scales & given.keys() else None) if earlier else {}
    return Settings.checked(**kept | given)


def run(options: argparse.Namespace) -> None:
    """Track, save, and print the summary and the files."""
    # Imported here so that --help answers at once.
    from napari_spiderpose.cli.progress import progress_bars
    from napari_spiderpose.trial.runs import earlier_settings, track_into
    from napari_spiderpose.trial.summary import summarise

    earlier = earlier_settings(options.out) if options.resume else None
    how = {name: getattr(options, name) for name in ("resume", "overwrite", "check", "overlay")}
    try:
        with progress_bars() as bars:
            outcome = track_into(
                *(options.out, options.videos, settings_from(options, earlier), options.pins),
                lift=options.lift,
                progress=bars,
                tell=print,
                **how,
            )
    except KeyboardInterrupt:
        print("The work so far is kept. Add --resume to go on with it.", file=sys.stderr)
        raise
    print(*summarise(outcome.poses), "Wrote:", *(f"  {path}" for path in outcome.files), sep="\n")
