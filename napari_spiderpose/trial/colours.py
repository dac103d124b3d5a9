"""The lines of a stick figure and their colours, the same in napari and in the overlay."""

import numpy as np

from napari_spiderpose.body.plan import BodyPlan

# Left legs are warm and right legs cool; on each side, neighbours differ in lightness too.
_PALETTES = {
    "L": [(230, 40, 40), (255, 170, 0), (240, 90, 220), (255, 240, 60)],
    "R": [(40, 110, 255), (0, 230, 230), (30, 180, 70), (180, 160, 255)],
}
TRUNK = "trunk"


def stick_lines(plan: BodyPlan) -> dict[str, np.ndarray]:
    """Give the keypoints' indices along the trunk and along each leg."""
    index = {name: i for i, name in enumerate(plan.keypoints)}
    parts = {TRUNK: plan.trunk_points} | {leg: plan.leg_points(leg) for leg in plan.leg_names}
    return {part: np.array([index[name] for name in names]) for part, names in parts.items()}


def colour_of(part: str) -> tuple[int, int, int]:
    """Give a leg's or the trunk's red, green and blue, from 0 to 255."""
    if part == TRUNK:
        return (255, 255, 255)
    palette = _PALETTES[part[0]]
    return palette[(int(part[1:]) - 1) % len(palette)]


def coloured_bones(plan: BodyPlan) -> tuple[np.ndarray, np.ndarray]:
    """Give the keypoints' indices (n_bones, 2) at each segment's ends, and each keypoint's RGBA."""
    colours, bones = np.ones((len(plan.keypoints), 4)), []
    for part, line in stick_lines(plan).items():
        colours[line, :3] = np.divide(colour_of(part), 255)
        bones.append(np.column_stack([line[:-1], line[1:]]))
    return np.concatenate(bones), colours
