"""`spiderpose simulate`."""

import argparse
import re
from pathlib import Path

from napari_spiderpose.cli.arguments import names, numbers


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command and its options."""
    about = "let a simulated animal walk and film it with its truth, or preview a camera rig"
    parser = commands.add_parser("simulate", help=about, description=about, allow_abbrev=False)
    parser.set_defaults(run=run)
    # Or argparse would take the place -40,0,0 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="DIR", help="the folder for video and truth")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--preview", action="store_true", help="also track it, and report the accuracy to expect")
    add("--no-video", action="store_true", help="write only the truth and the glTF animation")
    add = parser.add_argument
    add("--seconds", type=float, metavar="S", help="stop after this long, even short of the goal")
    add("--seed", type=int, metavar="N", help="chooses the individual, and all that is random")
    add("--overwrite", action="store_true", help="replace a simulation that is already in DIR")

    add = parser.add_argument_group("the animal").add_argument
    add("--body", metavar="NAME|FILE", help="dolomedes (default), cockroach, … or a body file")
    add("--size", type=float, metavar="FACTOR", help="a multiple of the body's own")
    add("--speed", type=float, dest="speed_mm_s", metavar="MM/S", help="on level ground")
    add("--gait", type=Path, metavar="FILE", help="walk as this gait.json says")
    changes = "such as stride=0.6,fur=0.03, or a TOML file of them"
    add("--attributes", type=_attributes, metavar="NAME=VALUE,…|FILE", help=changes)

    add = parser.add_argument_group("the terrain").add_argument
    terrains = "flat (default), steps, wall, ceiling, torus, gap, glass, or a mesh file"
    add("--terrain", metavar="NAME|FILE", help=terrains)
    add("--terrain-scale", type=float, metavar="FACTOR", help="1000 for an STL file in metres")
    add("--material", choices=("rough", "paper", "plastic", "glass"), help="of the whole terrain")
    place = numbers(float, "X,Y,Z")
    add("--start", type=place, metavar="X,Y,Z", help="in mm; on the surface nearest to this")
    add(
        "--goal", type=place, action="append", dest="goals", metavar="X,Y,Z", help="may be repeated"
    )
    add(
        "--loose-objects", type=int, metavar="N", help="pebbles in the way; needs the extra physics"
    )
    add("--loose-mass-g", type=float, metavar="G", help="of each pebble")

    add = parser.add_argument_group("the cameras").add_argument
    add("--calibration", type=Path, metavar="FILE", help="of a grid, a mirror rig or cameras")
    add("--rig", choices=("top", "side", "mirror", "ring"), help="in place of a calibration")
    add("--picture", type=_picture, metavar="WxH", help="in pixels; 1024x640 unless you say")
    add("--px-per-mm", type=float, metavar="S", help="the rig's scale")
    add("--fps", type=float, metavar="CAPTURE_RATE", help="by default, 15 frames a stride or more")
    add("--exposure-us", type=float, metavar="T", help="in microseconds")
    add("--lighting", choices=("back", "front", "dark-field"), help="back unless you say")


def run(options: argparse.Namespace) -> None:
    """Simulate or preview, and print what happened and the files."""
    # Imported here so that --help answers at once.
    from napari_spiderpose.cli.progress import progress_bars
    from napari_spiderpose.core.walk_options import WalkOptions

    fields, out = WalkOptions.model_fields, options.out
    given = {name: v for name, v in vars(options).items() if name in fields and v is not None}
    with progress_bars() as bars:
        if options.preview:
            from napari_spiderpose.trial.simulating.preview import REPORT_FILE, preview_rig

            found = preview_rig(out, overwrite=options.overwrite, progress=bars, **given)
            lines = [*found["summary"], *found["advice"], f"Wrote {out / REPORT_FILE}"]
        else:
            from napari_spiderpose.trial.simulating.walk import simulate_walk

            video, overwrite = not options.no_video, options.overwrite
            walk = simulate_walk(out, video=video, overwrite=overwrite, progress=bars, **given)
            what = "the video, the truth" if video else "the truth"
            lines = [walk.summary(), f"Wrote {what} and the animation to {out}"]
    print(*lines, sep="\n")


def _attributes(text: str) -> dict[str, str] | Path:
    pairs = [pair.split("=") for pair in names(re.sub(r"\s*=\s*", "=", text))]
    if "=" not in text or text.lower().endswith(".toml"):
        return Path(text)
    if any(len(pair) != 2 for pair in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE. Write, say, stride=0.6.")
    return dict(pairs)


def _picture(text: str) -> tuple[int, int]:
    if not (sides := re.fullmatch(r"\s*(\d{1,9})\s*[xX×,]\s*(\d{1,9})\s*", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not WxH. Write, say, 1280x1024.")
    return int(sides[1]), int(sides[2])
