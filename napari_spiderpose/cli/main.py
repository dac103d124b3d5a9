"""Parsing the command line, and turning errors into messages and exit statuses."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from napari_spiderpose.cli import calibrate, track
from napari_spiderpose.core.errors import SpiderPoseError

BAD_INPUT, INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `spiderpose`, and give its exit status."""
    parser = argparse.ArgumentParser(
        prog="spiderpose", description="Markerless motion capture of spiders.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=version("napari-spiderpose"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    track.add_command(commands)
    calibrate.add_command(commands)
    options = parser.parse_args(arguments)
    try:
        options.run(options)
    except SpiderPoseError as error:
        print(f"spiderpose: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("spiderpose: interrupted.", file=sys.stderr)
        return INTERRUPTED
    return 0
