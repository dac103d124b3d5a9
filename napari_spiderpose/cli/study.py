"""`spiderpose study`: the statistics of a folder of trials."""

import argparse
from pathlib import Path

from napari_spiderpose.cli.arguments import named_numbers


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command."""
    about = "Gather a folder of trials into one table and one report, with their statistics."
    parser = commands.add_parser("study", help=about, description=about, allow_abbrev=False)
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="holds folders from `batch`, `track` or `gait`")
    add("--out", required=True, type=Path, metavar="DIR", help="for report.html and the tables")
    add(
        "--table",
        type=Path,
        metavar="FILE",
        help="a csv with the columns name, animal and mass_g (default: DIR/trials.csv)",
    )
    add(
        "--expect",
        type=named_numbers,
        metavar="MEASURE=B,...",
        help="exponents of mass to test besides the literature's, such as stride_length=0.4",
    )
    add("--overwrite", action="store_true", help="replace an earlier study")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    """Analyse, and say what was found."""
    from napari_spiderpose.cli.progress import progress_bars
    from napari_spiderpose.trial.study import REPORT_FILE, analyse_study

    with progress_bars() as progress:
        result = analyse_study(
            options.folder,
            out=options.out,
            table=options.table,
            expected=options.expect,
            overwrite=options.overwrite,
            progress=progress,
        )
    print(f"{result.summary()}\nWrote {options.out / REPORT_FILE}")
