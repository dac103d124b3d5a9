"""Parsing the command line, and turning errors into messages and exit statuses."""

import argparse
import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.garbage import seldom_collecting

BAD_INPUT, INTERRUPTED = 2, 130
# In the order of the work. Each is a module of this package.
_COMMANDS = "info calibrate track batch gait study export curve simulate stability"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `spiderpose`, and give its exit status."""
    parser = argparse.ArgumentParser(
        prog="spiderpose", description="Markerless motion capture of spiders.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=version("napari-spiderpose"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _COMMANDS.split():
        import_module(f"{__package__}.{name}").add_command(commands)
    options = parser.parse_args(arguments)
    # Looking for garbage as the program ends takes a third of a second, and frees nothing of use.
    atexit.register(gc.freeze)
    try:
        # Importing alone makes a million objects, and would set off a collection every 700.
        with seldom_collecting():
            options.run(options)
    except SpiderPoseError as error:
        print(f"spiderpose: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("spiderpose: interrupted.", file=sys.stderr)
        return INTERRUPTED
    return 0
