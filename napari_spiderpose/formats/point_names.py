"""What the names of points say: ours for other people's, and which points are joined."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.table import read_table

_SEGMENTS = ["base", "coxa", "trochanter", "femur", "patella", "tibia", "metatarsus", "tarsus"]
_TIPS = {"", "tip", "foot", "toe", "end", "claw", "pretarsus", "tarsustip", "tarsaltip"}
_TRUNK = {"head", "neck", "thorax", "pedicel", "abdomen", "spinnerets"}
_PLACES = {
    **dict.fromkeys(["f", "fore", "front", "pro"], 1),
    **dict.fromkeys(["m", "mid", "middle", "meso"], 2),
    **dict.fromkeys(["h", "hind", "rear", "back", "meta"], 3),
    **{numeral: n for n, numeral in enumerate(["i", "ii", "iii", "iv"], 1)},
    **{str(n): n for n in range(1, 9)},
}
_SIDE, _PLACE = "(?P<side>left|right|l|r)", f"(?P<place>{'|'.join(_PLACES)})"
_PART = rf"(?P<part>{'|'.join([*_SEGMENTS, *sorted(_TIPS)])}|\d|[a-h])"
_LEG_POINTS = [
    re.compile("(?:leg)?".join(["", *order, ""]))
    for order in (
        (_SIDE, _PLACE, _PART),
        (_PLACE, _SIDE, _PART),
        (_PART, _SIDE, _PLACE),
        (_PLACE, _PART, _SIDE),
    )
]


def read_names(path: Path) -> dict[str, str]:
    """Read a table whose columns `name` and `keypoint` give a file's names and ours."""
    names: dict[str, str] = {}
    for row in read_table(path, ["name", "keypoint"]):
        name, keypoint = row.text("name"), row.text("keypoint")
        if keypoint and not name:
            raise row.error(f"{keypoint} has no name beside it. Give the file's name for it.")
        if keypoint and names.setdefault(name, keypoint) != keypoint:
            raise row.error(f"{name} is already {names[name]}. Keep one row for it.")
    return names


def our_names(keypoints: Sequence[str], given: Mapping[str, str]) -> tuple[str, ...]:
    """Rename points as `given`, and the rest by common habits. Unknown names stay as they are."""
    known = {name.casefold(): name for name in keypoints} | {name: name for name in keypoints}
    chosen = {}
    for name, ours in given.items():
        if (theirs := known.get(name, known.get(name.casefold()))) is None:
            raise SpiderPoseError(
                f"The mapping renames {name!r}, but the points are {', '.join(keypoints)}. "
                "Use those names."
            )
        chosen[theirs] = _guesses([ours]).get(ours, ours)
    guesses = _guesses([name for name in keypoints if name not in chosen])
    taken = [*chosen.values(), *guesses.values(), *(k for k in keypoints if k not in guesses)]
    sure = {name: ours for name, ours in guesses.items() if taken.count(ours) == 1}
    names = tuple((sure | chosen).get(name, name) for name in keypoints)
    if twice := [name for name in names if names.count(name) > 1]:
        raise SpiderPoseError(f"Two points would be named {twice[0]}. Map each to its own name.")
    return names


def skeleton_edges(keypoints: Sequence[str]) -> list[tuple[int, int]]:
    """Join our own points, by their places: along the trunk, and from its middle down each leg."""
    legs: dict[str, list[int]] = defaultdict(list)
    for at, name in enumerate(keypoints):
        legs[name.partition("_")[0] if "_" in name else ""].append(at)
    trunk = legs.pop("", [])
    middle = trunk[len(trunk) // 2 :][:1]
    return [
        edge
        for chain in [trunk, *(middle + leg for leg in legs.values())]
        for edge in pairwise(chain)
    ]


def _guesses(names: Sequence[str]) -> dict[str, str]:
    guesses = {name: name.casefold() for name in names if name.casefold() in _TRUNK}
    legs: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        bare = re.sub(r"[\W_]", "", name.casefold())
        if found := next(filter(None, (form.fullmatch(bare) for form in _LEG_POINTS)), None):
            legs[f"{found['side'][0].upper()}{_PLACES[found['place']]}"][name] = found["part"]
    for leg, parts in legs.items():
        ours = _segments(set(parts.values()))
        guesses |= {name: f"{leg}_{ours[part]}" for name, part in parts.items() if part in ours}
    return guesses


def _segments(parts: set[str]) -> dict[str, str]:
    """Name one leg's points for the segments that they end."""
    counted = sorted(part for part in parts if len(part) == 1)
    if len(counted) == len(parts):
        # Numbers and letters run outwards. Five are a fly's joints; of others only ends are sure.
        fly = ["base", "coxa", "femur", "tibia", "tarsus"]
        if len(counted) == len(fly):
            return dict(zip(counted, fly, strict=True))
        return ({counted[0]: "base"} if len(counted) > 2 else {}) | {counted[-1]: "tarsus"}
    named = [segment for segment in _SEGMENTS if segment in parts]
    # Where a claw follows the tarsus, each point is named for the segment that it starts.
    starts = "tarsus" in parts and parts & _TIPS and "base" not in parts and len(named) > 1
    ends = ["base", *named[:-1]] if starts else named
    return dict(zip(named, ends, strict=True)) | dict.fromkeys(parts & _TIPS, "tarsus")
