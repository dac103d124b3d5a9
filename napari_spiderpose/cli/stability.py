"""`spiderpose stability`."""

import argparse
from pathlib import Path


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command and its options."""
    about = "ask a leg-spring model whether a gait is stable without feedback"
    parser = commands.add_parser("stability", help=about, description=about, allow_abbrev=False)
    parser.set_defaults(run=run)
    add = parser.add_argument
    source = "a run's folder or a gait.json; without one, the paper's cockroach"
    add("trial", nargs="?", type=Path, metavar="TRIAL_DIR", help=source)
    add("--out", required=True, type=Path, metavar="DIR", help="the folder for the report")
    add("--mass-g", type=float, metavar="G", help="the animal's mass; a trial needs it")
    add(
        "--speed",
        type=float,
        metavar="M/S",
        help="that the legs are designed for; not with a trial",
    )
    add("--frequency", type=float, metavar="HZ", help="likewise, in strides a second")
    add("--stiffness", type=float, metavar="N/M", help="of each leg")
    add("--inertia", type=float, metavar="KG_M2", help="of the body, about the vertical")
    add("--legs", type=Path, metavar="FILE", help="a table of foot positions and forces")
    add(
        "--push",
        type=float,
        metavar="M/S",
        help="the sideways push; a tenth of the speed if unsaid",
    )
    add("--overwrite", action="store_true", help="replace an analysis that is already in DIR")


def run(options: argparse.Namespace) -> None:
    """Analyse, save, and print the verdict with what it rests on."""
    # Imported here so that --help answers at once.
    from napari_spiderpose.cli.progress import progress_bars
    from napari_spiderpose.gait.stability.report import RECORD_FILE, REPORT_FILE
    from napari_spiderpose.trial.stability import analyse_stability

    with progress_bars() as bars:
        record = analyse_stability(
            options.trial,
            out=options.out,
            mass_g=options.mass_g,
            speed_m_s=options.speed,
            frequency_hz=options.frequency,
            stiffness_n_m=options.stiffness,
            inertia_kg_m2=options.inertia,
            legs=options.legs,
            push_m_s=options.push,
            overwrite=options.overwrite,
            progress=bars,
        )
    print(f"{record['subject']}.", *record["summary"], *record["notes"], sep="\n")
    print("Assumed:", *record["assumed"], sep="\n  ")
    print("Wrote:", options.out / RECORD_FILE, options.out / REPORT_FILE, sep="\n  ")
