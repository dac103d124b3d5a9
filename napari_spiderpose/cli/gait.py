"""`spiderpose gait`."""

import argparse
from pathlib import Path

from napari_spiderpose.cli.arguments import frame_range


def chosen_frames(text: str) -> str | tuple[tuple[int, int | None], ...]:
    """Parse "steady", "all", or comma-separated START:STOP."""
    word = text.strip().casefold()
    return word if word in ("steady", "all") else tuple(map(frame_range, text.split(",")))


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command and its options."""
    about = "find one run's strides, and write its gait's measures and report"
    parser = commands.add_parser(
        "gait",
        help=about,
        description=about,
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    poses = "a tracked run, or poses from DeepLabCut, Anipose, DLTdv, SLEAP or NWB"
    add("source", type=Path, metavar="TRIAL_DIR|POSE_FILE", help=poses)
    add("--out", required=True, type=Path, metavar="DIR", help="may be the run's own folder")
    add("--fps", type=float, metavar="CAPTURE_RATE", help="as recorded, not as played back")
    add("--px-per-mm", type=float, metavar="S", help="the picture's scale on the floor")
    add("--names", type=Path, metavar="FILE", help="a table of name,keypoint: the file's and ours")
    add("--individual", metavar="NAME", help="which animal, if the file has several")
    parts = "steady (default), all, or ranges such as 0:80,140:200"
    add("--frames", type=chosen_frames, metavar="PARTS", help=parts)
    stance = "stance is while the foot stands still (default), or between the leg's extreme angles"
    add("--footfalls", choices=("contact", "extremes"), help=stance)
    add("--smoothing", choices=("butterworth", "spline", "none"), help="butterworth unless you say")
    cutoff = "in cycles a frame if there is no rate; by default the data decide"
    add("--cutoff", type=float, metavar="HZ", help=cutoff)
    add("--min-likelihood", type=float, metavar="P", help="less likely points are missing (0.5)")
    add("--max-gap", type=int, metavar="N", help="bridge up to so many missing frames (2)")
    steady = "a steady speed is within this share of the usual one (0.2)"
    add("--speed-tolerance", type=float, metavar="SHARE", help=steady)
    add("--max-turn-deg", type=float, metavar="DEG", help="a straight stride turns less (15)")
    add("--overwrite", action="store_true", help="replace an analysis that is already in DIR")


def run(options: argparse.Namespace) -> None:
    """Analyse, save, and print the summary."""
    # Imported here so that --help answers at once.
    from napari_spiderpose.cli.progress import progress_bars
    from napari_spiderpose.trial.gait import analyse_gait
    from napari_spiderpose.trial.gait_result import REPORT_FILE

    given = {name: value for name, value in vars(options).items() if name != "run"}
    with progress_bars() as bars:
        result = analyse_gait(**given, progress=bars)
    print(result.summary())
    print(f"Wrote {options.out / REPORT_FILE}, with its measures, tables and figures beside it.")
