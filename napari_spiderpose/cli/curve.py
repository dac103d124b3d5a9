"""`spiderpose curve`."""

import argparse
import os
from pathlib import Path

from napari_spiderpose.cli.arguments import numbers
from napari_spiderpose.cli.track import add_footage_options, settings_from


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command and its options."""
    about = "follow a limb without joints, such as an arm, a worm or a fish, as a curve"
    parser = commands.add_parser("curve", help=about, description=about, allow_abbrev=False)
    parser.set_defaults(run=run)
    add_footage_options(parser)
    add = parser.add_argument
    base = "the end where the curve starts, in the first view and frame; else the thicker end"
    add("--base", type=numbers(float, "X,Y"), metavar="X,Y", help=base)
    add("--segmenter", choices=("aggregation", "cut"), help="cut unless you say")
    marks = "use the base, picked segments and corrections of the curves saved there"
    add("--marks", type=Path, metavar="DIR", help=marks)


def run(options: argparse.Namespace) -> None:
    """Follow the limb, save, and print the summary and the files."""
    # Imported here so that --help answers at once.
    from napari_spiderpose.cli.progress import progress_bars
    from napari_spiderpose.trial.curve import MARKS_FILE
    from napari_spiderpose.trial.curve.api import opened_limb
    from napari_spiderpose.trial.curve.folder import check_folder, save
    from napari_spiderpose.trial.curve.summary import summarise

    given = {"base": options.base, "segmenter": options.segmenter}
    # Corrections cost time, so those that the folder holds outlive a new run.
    marks = options.marks or (options.out if os.path.isfile(options.out / MARKS_FILE) else None)
    with (
        opened_limb(options.videos, settings_from(options), marks, **given) as trial,
        progress_bars() as bars,
    ):
        check_folder(options.out, trial, overwrite=options.overwrite)
        trial.track(bars)
        files = save(
            trial, options.out, overlay=options.overlay, overwrite=options.overwrite, progress=bars
        )
    print(*summarise(trial), "Wrote:", *(f"  {path}" for path in files), sep="\n")
