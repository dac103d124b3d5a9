"""`spiderpose export`: a run's poses in other tools' formats."""

import argparse
from pathlib import Path

from napari_spiderpose.core.export_formats import FORMATS, TRAINING_FRAMES, TRAINING_LIKELIHOOD


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command."""
    about = "Write a run's poses for another tool, or as a model-labelled training set."
    parser = commands.add_parser("export", help=about, description=about, allow_abbrev=False)
    add = parser.add_argument
    add("trial", type=Path, metavar="TRIAL_DIR", help="a folder that `track` wrote")
    add("--to", required=True, metavar="FORMAT", help=", ".join(one.name for one in FORMATS))
    add("--out", required=True, type=Path, metavar="PATH", help="a file, or a folder to write in")
    add("--view", metavar="NAME", help="export this view's pixels only")
    add(
        "--min-likelihood",
        type=float,
        metavar="L",
        help="write points below this as missing (default: none); a training set takes the frames "
        f"whose points all reach it (default: {TRAINING_LIKELIHOOD})",
    )
    add(
        "--n-frames",
        type=int,
        metavar="N",
        help=f"the most frames of each view in a training set (default: {TRAINING_FRAMES})",
    )
    add("--overwrite", action="store_true", help="replace files of the same names")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    """Export, and say what was written."""
    from napari_spiderpose.cli.progress import progress_bars
    from napari_spiderpose.trial.export import describe_export, export_poses
    from napari_spiderpose.trial.finished import read_finished

    with progress_bars() as progress:
        paths = export_poses(
            options.trial,
            options.to,
            options.out,
            view=options.view,
            min_likelihood=options.min_likelihood,
            n_frames=options.n_frames,
            overwrite=options.overwrite,
            progress=progress,
        )
    print(*describe_export(read_finished(options.trial), options.to, paths), sep="\n")
