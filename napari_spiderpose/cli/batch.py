"""`spiderpose batch`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from napari_spiderpose.core.errors import SpiderPoseError

if TYPE_CHECKING:
    from napari_spiderpose.trial.batch.running import Outcome
    from napari_spiderpose.trial.batch.table import Entry


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command and its options."""
    about = "track a table of trials and report each one's gait, here or on a cluster"
    parser = commands.add_parser("batch", help=about, description=about, allow_abbrev=False)
    parser.set_defaults(run=run)
    add = parser.add_argument
    columns = "csv or xlsx with a column video, and perhaps name, fps, px_per_mm, mass_g, …"
    add("table", type=Path, metavar="TABLE", help=columns)
    add("--out", required=True, type=Path, metavar="DIR", help="each trial goes to DIR/NAME")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="on this machine; one a core unless you say")
    where("--scheduler", metavar="ADDRESS", help="use this dask cluster instead")
    add("--dry-run", action="store_true", help="check the table, show how it is read, and stop")
    add("--overwrite", action="store_true", help="redo trials whose rows or files have changed")


def run(options: argparse.Namespace) -> None:
    """Check the table, run it, and name the trials that failed."""
    # Imported here so that --help answers at once.
    from tqdm import tqdm

    from napari_spiderpose.cli.progress import progress_bars
    from napari_spiderpose.trial.batch.running import Batch

    batch = Batch(options.table, options.out)
    if options.dry_run:
        print(*map(_described, batch.entries), *batch.notes, sep="\n")
    else:
        print(*batch.notes, *batch.failures, batch.tally(), sep="\n", flush=True)
        with progress_bars() as bars:
            batch.run(
                bars,
                lambda outcome: tqdm.write(_announced(outcome)),
                scheduler=options.scheduler,
                workers=options.workers,
                overwrite=options.overwrite,
            )
    if batch.failures:
        raise SpiderPoseError("\n  ".join([batch.tally(), *batch.failures]))
    if options.dry_run:
        print(batch.tally())
    else:
        print(f"{batch.tally()} {options.out} is ready for `spiderpose study`.")


def _announced(outcome: "Outcome") -> str:
    remark = outcome.error or outcome.caution
    return f"{outcome.name}: {outcome.status}" + f" ({remark})" * bool(remark)


def _described(entry: "Entry") -> str:
    values = entry.settings.model_dump(exclude_unset=True) | {
        "pins": entry.pins,
        "settings": entry.settings_file,
        "animal": entry.animal,
        "mass_g": entry.mass_g,
    }
    given = [f"{column} {value}" for column, value in values.items() if value]
    return f"{entry.name}: {'; '.join([*map(str, entry.videos), *given])}"
