"""`spiderpose info`."""

import argparse
import json
from pathlib import Path
from typing import Any


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command and its options."""
    about = "print a recording's size, depth and capture rate, and anything wrong with it"
    parser = commands.add_parser("info", help=about, description=about, allow_abbrev=False)
    parser.set_defaults(run=run)
    parser.add_argument("video", type=Path, metavar="VIDEO", help="a file, or a folder of stills")
    parser.add_argument("--json", action="store_true", help="print it for a program to read")


def run(options: argparse.Namespace) -> None:
    """Open the video and print what is known of it."""
    # Imported here so that --help answers at once.
    from napari_spiderpose.trial.recording import describe, video_warnings
    from napari_spiderpose.video.reader import open_video

    with open_video(options.video) as video:
        facts = describe(video)
    if options.json:
        print(json.dumps(facts, indent=2))
    else:
        rows = (f"{name:15}{value}" for name, value in _rows(facts).items())
        print(facts["path"], *rows, *video_warnings([video]), sep="\n")


def _rows(facts: dict[str, Any]) -> dict[str, str]:
    pixels = ["colour" if facts["colour"] else "grey"]
    if facts["bits"]:
        pixels.append(f"{facts['bits']} bits")
    if (facts["black"], facts["white"]) != (0, 255):
        pixels.append(f"used from {facts['black']:g} (black) to {facts['white']:g} (white)")
    rows = {
        "Format": facts["format"],
        "Frames": str(facts["frames"]),
        "Size": f"{facts['width']} x {facts['height']} pixels, upright",
        "Pixels": ", ".join(pixels),
        "Capture rate": "not recorded: give it with --fps when tracking",
    }
    if facts["capture_fps"]:
        rows["Capture rate"] = f"{facts['capture_fps']:g} fps, from {facts['capture_fps_source']}"
    if facts["playback_fps"]:
        rows["Playback rate"] = f"{facts['playback_fps']:g} fps, which need not be the capture rate"
    return rows
