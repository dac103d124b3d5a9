"""The errors that users are meant to read."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class SpiderPoseError(Exception):
    """A problem that the user can mend. The message names the cause and the remedy."""


class NoAnimalError(SpiderPoseError):
    """Nothing in the footage looks like the chosen body."""


def describe_invalid(error: "ValidationError") -> str:
    """Say which fields are wrong and why, without pydantic's links and type names."""
    faults = []
    for fault in error.errors()[:3]:
        where = ".".join(str(p + 1) if isinstance(p, int) else p for p in fault["loc"])
        why = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "float_type" and isinstance(fault["input"], str):
            why += ", without quotes"
        faults.append(f"{where}: {why}" if where else why)
    return "; ".join(faults)
