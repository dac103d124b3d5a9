"""Making a body from a stick spider that the user has shaped over their animal.

One picture shows where each joint is, but not how high. So each segment keeps its slope, from the
fit or else from the body's resting pose, and is stretched until it looks as long as it was drawn.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import ValidationError

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import SIDES, BodyPlan
from napari_spiderpose.core.errors import SpiderPoseError, describe_invalid
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.trial.stick import Stick

_LEAST_STEEPNESS = 0.7
_SHORTEST_PX = 0.25
# A segment that stands more upright than this shows too little of its length to be measured.
_LEAST_SHOWN = 0.35
_Points = dict[str, complex]
_SIZES = ("length_mm", "width_mm", "height_mm")


def shaped_body(
    stick: Stick, name: str, *, px_per_mm: float | None = None, ready: Preparation | None = None
) -> BodyPlan:
    """Give the figure's body with the figure's proportions, alike on the left and the right.

    Without a scale, the typical segment keeps its length in millimetres: only proportions matter.
    `ready` is the fit that the figure came from, if any.
    """
    if stick.steepness < _LEAST_STEEPNESS:
        raise SpiderPoseError(
            "This view is from the side, which hides the legs' lengths. "
            "Shape the stick spider in a view from above or below."
        )
    plan = stick.plan
    drawn = _from_trunk(plan, stick.xy)
    shown = _shown_shares(stick, ready)
    _check_lengths(plan, drawn)
    ratios = [_stretches(plan, number, drawn, shown) for number in range(1, len(plan.legs) + 1)]
    px_per_unit = float(np.nanmedian(ratios))
    growth = 1.0 if px_per_mm is None else px_per_unit / px_per_mm
    drawn = {point: xy / px_per_unit * growth for point, xy in drawn.items()}

    tables = plan.model_dump(exclude_none=True)
    tables["name"] = name
    tables["source"] = (
        f"Lengths and leg directions from a stick figure shaped over one frame of footage"
        f"{'' if px_per_mm else ', with no scale'}. All else is from the body {plan.name}."
    )
    _shape_trunk(tables, drawn)
    for number, (pair, ratio) in enumerate(zip(tables["legs"], ratios, strict=True), 1):
        _scale(pair, np.nan_to_num(ratio / px_per_unit, nan=1.0) * growth, growth)
        _place_leg(pair, tables["trunk"], _pair(plan, number, drawn))
    for pair in tables["appendages"]:
        _scale(pair, growth, growth)
    try:
        return BodyPlan.model_validate(_rounded(tables))
    except ValidationError as error:
        raise SpiderPoseError(
            f"The figure makes no body ({describe_invalid(error)}). Check it, and the scale."
        ) from error


def save_body(plan: BodyPlan, path: Path) -> None:
    """Write a body file, which replaces `path` only once it is whole."""
    with atomic_path(path) as draft:
        draft.write_bytes(_as_toml(plan.model_dump(exclude_none=True)).encode())


def _from_trunk(plan: BodyPlan, xy: np.ndarray) -> _Points:
    """Give each point as a complex number, forwards + i sideways, from the middle of the trunk."""
    points = dict(zip(plan.keypoints, xy @ [1, 1j], strict=True))
    front, back = points[plan.trunk.front], points[plan.trunk.back]
    turn = np.exp(-1j * np.angle(front - back))
    return {name: (point - (front + back) / 2) * turn for name, point in points.items()}


def _check_lengths(plan: BodyPlan, drawn: _Points) -> None:
    ends = [(plan.trunk.front, plan.trunk.back)]
    ends += [(lobe.end, getattr(plan.trunk, lobe.hinge)) for lobe in plan.lobes]
    ends += [(f"{leg}_base", f"{leg}_tarsus") for leg in plan.leg_names]
    for one, other in ends:
        if abs(drawn[one] - drawn[other]) < _SHORTEST_PX:
            raise SpiderPoseError(
                f"The stick spider's {one} and {other} are in one place. Drag them apart."
            )


def _pair(plan: BodyPlan, number: int, points: _Points) -> np.ndarray:
    """Give those legs of a pair that are there, (legs, joints), the right one mirrored."""
    left, right = (np.array([points[p] for p in plan.leg_points(f"{s}{number}")]) for s in SIDES)
    legs = np.array([left, right.conj()])
    return legs[np.isfinite(legs).all(axis=1)]


def _shown_shares(stick: Stick, ready: Preparation | None) -> dict[str, float]:
    """Give the share of each segment's length that shows from above, by the point that ends it."""
    plan, resting = stick.plan, Individual(stick.plan)
    shares = _level_shares(resting.keypoint_positions(resting.standing()))
    if ready is not None and (ready.start_frame, ready.animal.plan) == (stick.frame, plan):
        fitted = _level_shares(ready.animal.keypoint_positions(ready.start_pose))
        # The fit says nothing of a segment whose both ends had to be dragged elsewhere.
        is_redrawn = (stick.tolerance_px[1:] == 0) & (stick.tolerance_px[:-1] == 0)
        shares = np.where(is_redrawn | np.isnan(fitted), shares, fitted)
    return dict(zip(plan.keypoints[1:], shares.tolist(), strict=True))


def _level_shares(xyz: np.ndarray) -> np.ndarray:
    steps = np.diff(xyz, axis=0)
    return np.linalg.norm(steps[:, :2], axis=1) / np.linalg.norm(steps, axis=1).clip(1e-12)


def _stretches(plan: BodyPlan, number: int, drawn: _Points, shown: dict[str, float]) -> np.ndarray:
    """Give the pixels drawn for each of a pair's millimetres, by segment. NaN for a lost pair."""
    legs = [plan.leg_points(f"{side}{number}") for side in SIDES]
    legs = [points for points in legs if np.isfinite(drawn[points[0]])]
    if not legs:
        return np.full(len(plan.segments), np.nan)
    seen = np.abs(np.diff([[drawn[point] for point in points] for points in legs]))
    shares = np.array([[shown[point] for point in points[1:]] for points in legs])
    # In a walking animal one leg of a pair is folded, and a folded leg can only look too short.
    longer = seen.argmax(axis=0), np.arange(len(plan.segments))
    seen, shares = seen[longer].clip(_SHORTEST_PX), shares[longer].clip(1e-9)
    expected = shares * plan.legs[number - 1].length_mm
    return np.where(shares > _LEAST_SHOWN, seen / expected, seen.sum() / expected.sum())


def _shape_trunk(tables: dict[str, Any], drawn: _Points) -> None:
    """Give the trunk and its lobes their drawn lengths, and let them keep their shapes."""
    trunk = tables["trunk"]
    parts = [(trunk, trunk["front"], trunk["back"])]
    parts += [(lobe, lobe["end"], trunk[lobe["hinge"]]) for lobe in tables["lobes"]]
    for part, one, other in parts:
        factor = abs(drawn[one] - drawn[other]) / part["length_mm"]
        part |= {size: part[size] * factor for size in _SIZES}


def _scale(pair: dict[str, Any], stretch: float | np.ndarray, girth: float) -> None:
    pair["length_mm"] = np.multiply(pair["length_mm"], stretch).tolist()
    pair["radius_mm"] = np.multiply(pair["radius_mm"], girth).tolist()


def _place_leg(pair: dict[str, Any], trunk: dict[str, Any], legs: np.ndarray) -> None:
    """Root a pair where it was drawn, and let it rest in the direction in which it was drawn."""
    if not len(legs):
        return
    base = legs[:, 0].mean()
    forwards, leftwards = 2 * base.real / trunk["length_mm"], 2 * base.imag / trunk["width_mm"]
    pair["base"] = [forwards, abs(leftwards), pair["base"][2]]
    reach = (legs[:, -1] - legs[:, 0]) / np.abs(legs[:, -1] - legs[:, 0])
    pair["direction_deg"] = abs(np.angle(reach.sum(), deg=True))


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _as_toml(tables: dict[str, Any]) -> str:
    """Write each list of numbers on one line, as in the built-in files, for people to edit."""
    numbers = re.compile(r"\[\n((?: +[-+\d.e]+,\n)+)\]")
    return numbers.sub(lambda found: f"[{' '.join(found[1].split())[:-1]}]", tomli_w.dumps(tables))
