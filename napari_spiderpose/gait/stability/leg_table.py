"""The left set of legs as a table, for those who have measured foot forces."""

import re
from collections.abc import Sequence
from pathlib import Path

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.table import Row, read_table, write_table
from napari_spiderpose.gait.stability.runner import Leg

_REQUIRED = ("leg", "x_mm", "y_mm", "force_x_mn", "force_y_mn")
_OPTIONAL = ("rebound_mn", "joint_x_mm", "joint_y_mm")
MIN_LEGS, MAX_LEGS = 2, 8
_SMALLEST, _LARGEST = 1e-9, 1e6
_BALANCED_WITHIN = 0.01


def read_legs(path: Path) -> tuple[Leg, ...]:
    """Read the legs that are on the ground together."""
    rows = read_table(path, _REQUIRED, _OPTIONAL, numeric=(*_REQUIRED[1:], *_OPTIONAL))
    if not MIN_LEGS <= len(rows) <= MAX_LEGS:
        raise SpiderPoseError(
            f"{path} lists {len(rows)} legs. List the {MIN_LEGS} to {MAX_LEGS} that are on the "
            "ground together, such as L1, R2 and L3."
        )
    legs = tuple(map(_leg, rows))
    forwards = [1000 * leg.force_n[1] for leg in legs]
    if abs(sum(forwards)) > _BALANCED_WITHIN * max(map(abs, forwards)):
        raise SpiderPoseError(
            f"{path}: force_y_mN adds up to {sum(forwards):g}, so the animal would change speed at "
            "every step. Make braking and thrust cancel."
        )
    return legs


def write_legs(path: Path, legs: Sequence[Leg]) -> None:
    """Write a table that `read_legs` reads."""
    header = [name.replace("_mn", "_mN") for name in (*_REQUIRED, *_OPTIONAL)]
    rows: list[list[str | float]] = []
    for leg in legs:
        values = (*leg.foot_m, *leg.force_n, leg.rebound_n, *(leg.joint_m or ()))
        rows.append([leg.name, *(float(f"{1000 * value:.6g}") for value in values)])
    write_table(path, header, rows)


def _leg(row: Row) -> Leg:
    # A row of sums, which shows that the forces cancel, would pass for a leg.
    if not re.fullmatch(r"[LR]\d{1,2}", name := row.text("leg").upper()):
        raise row.error(f"{row.text('leg')!r} is no leg. List only legs, named like L1 or R2.")
    x, y, force_x, force_y = (_thousandth(row, column) for column in _REQUIRED[1:])
    if x * force_x >= 0 or min(abs(x), abs(force_x)) < _SMALLEST / 1000:
        raise row.error(
            "a leg must push towards the body's axis. Give x_mm and force_x_mN opposite signs; "
            "x runs to the animal's right."
        )
    joint = None
    if row.text("joint_x_mm") or row.text("joint_y_mm"):
        joint = _thousandth(row, "joint_x_mm"), _thousandth(row, "joint_y_mm")
    rebound = _thousandth(row, "rebound_mn", default=0.0)
    return Leg(name, (x, y), (force_x, force_y), rebound, joint)


def _thousandth(row: Row, column: str, default: float | None = None) -> float:
    if abs(value := row.number(column, default)) > _LARGEST:
        raise row.error(f"{column} is {value:g}. Give millimetres and millinewtons.")
    return value / 1000
