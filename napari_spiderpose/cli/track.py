"""`spiderpose track`."""

import argparse
from pathlib import Path

from napari_spiderpose.cli.arguments import (
    frame_range,
    named_numbers,
    names,
    numbers,
    view_region,
    whole_numbers,
)


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command and its options."""
    about = "find the animal in a video, follow it, and write joint positions and angles"
    parser = commands.add_parser("track", help=about, description=about, allow_abbrev=False)
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("videos", nargs="+", type=Path, metavar="VIDEO")
    add("--out", required=True, type=Path, metavar="DIR", help="the folder for the results")
    add("--fps", type=float, metavar="CAPTURE_RATE", help="as recorded, not as played back")
    add("--px-per-mm", type=float, metavar="S", help="the picture's scale on the floor")
    add("--calibration", metavar="FILE", help="of a grid, a mirror rig or several cameras")
    instant = "each video's frame at one and the same instant"
    add("--offsets", type=whole_numbers, metavar="N,N,…", help=instant)
    add("--lift", type=Path, metavar="DIR", help="start in 3D from this run of the first view")
    add("--body", metavar="NAME|FILE", help="dolomedes (default), orb-weaver, … or a body file")
    add("--frames", type=frame_range, metavar="START:STOP", help="from 0, STOP excluded")
    box = "X0,Y0,X1,Y1"
    add("--region", type=numbers(int, box), metavar=box, help="look only inside this rectangle")
    other = "a view's region, in place of the calibration's; may be repeated"
    add("--view-region", type=view_region, action="append", metavar=f"VIEW={box}", help=other)
    add("--near", type=numbers(float, "X,Y"), metavar="X,Y", help="pick the animal nearest to this")
    add("--pins", type=Path, metavar="FILE", help="a table of frame,view,keypoint,x,y")
    add("--missing-legs", type=names, metavar="R2,L4", help="legs that the animal has lost")
    add("--from-below", action="store_true", help="the camera sees the animal's underside")
    add("--reverse", action="store_true", help="start at the end and work back")
    add("--method", choices=("posecut", "skeleton"), help="posecut unless you say")
    terms = "factors on the terms likelihood, contrast, ising and shape"
    add("--weights", type=named_numbers, metavar="TERM=FACTOR,…", help=terms)
    add("--check", action="store_true", help="compare with a reverse run, and measure jitter")
    add("--overlay", action="store_true", help="also write a video with the poses drawn on it")
    add("--overwrite", action="store_true", help="replace a result that is already in DIR")


def run(options: argparse.Namespace) -> None:
    """Track, save, and print the summary and the files."""
    # Imported here so that --help answers at once.
    from napari_spiderpose.cli.progress import progress_bars
    from napari_spiderpose.core.settings import Settings
    from napari_spiderpose.trial.api import opened_trial
    from napari_spiderpose.trial.checks import check_tracking
    from napari_spiderpose.trial.saving import check_folder, save
    from napari_spiderpose.trial.summary import summarise

    given = {k: v for k, v in vars(options).items() if k in Settings.model_fields and v is not None}
    settings = Settings.checked(**given, view_regions=dict(options.view_region or ()))
    with (
        opened_trial(options.videos, settings, options.pins or (), options.lift) as trial,
        progress_bars() as bars,
    ):
        check_folder(options.out, trial.pins, overwrite=options.overwrite)
        poses = trial.track(bars)
        if options.check:
            check_tracking(trial, bars)
        files = save(
            poses, options.out, overlay=options.overlay, overwrite=options.overwrite, progress=bars
        )
    print(*summarise(poses), "Wrote:", *(f"  {path}" for path in files), sep="\n")
