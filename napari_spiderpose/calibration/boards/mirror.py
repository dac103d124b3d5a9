"""Calibrating one camera and its mirrors from pictures of a chessboard."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cosine

from napari_spiderpose.calibration.boards import trust
from napari_spiderpose.calibration.boards.bundle import Layout, Scene, View, adjust
from napari_spiderpose.calibration.boards.matching import Pattern
from napari_spiderpose.calibration.boards.pictures import Moment, list_sources, open_source
from napari_spiderpose.calibration.boards.reflections import (
    MIN_PAIRS,
    Reflections,
    one_camera,
    plane_of,
)
from napari_spiderpose.calibration.boards.regions import propose_regions
from napari_spiderpose.calibration.boards.survey import Survey, survey_pictures
from napari_spiderpose.calibration.boards.target import Chessboard
from napari_spiderpose.calibration.boards.world import in_world, settle_floor, write_up
from napari_spiderpose.calibration.report import Report
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.video.stills import list_stills

_CAMERA = "the camera"
_ALIKE_DEGREES = 25.0


def calibrate_mirror(
    folder: Path, board: Chessboard, *, floor: str | None = None, progress: Progress = quietly
) -> Report:
    """Solve one camera and up to four mirrors together.

    Parameters
    ----------
    folder
        Holds the pictures, or one subfolder or video that does. It may be the video itself.
    floor
        The name of the picture, or the number of the frame, in which the board lies on the floor.

    Returns
    -------
    Report
        Its views are `top`, then `mirror`, `mirror2`… from left to right, each with a region.
    """
    source = open_source(_only_source(folder), numbered=False)
    return solve_mirror(survey_pictures([source], board, floor, progress), progress)


def solve_mirror(survey: Survey, progress: Progress = quietly) -> Report:
    """Calibrate from the corners that were found."""
    scene = _first_scene(survey, progress)
    names = _names(scene)
    scene, doubt, outliers = trust.adjust_without_outliers(scene, _layout, progress)
    for sighting, reason in outliers:
        survey.dropped[survey.view_label(sighting.view, sighting.moment, names)] = reason
    survey.notes += trust.check_fit(scene, names, doubt, survey.board.square_mm)
    scene = in_world(settle_floor(scene, survey, names), survey.floor)
    regions, share_outside = propose_regions(scene, has_floor=survey.floor is not None)
    if share_outside > 0:
        survey.notes.append(
            f"No rectangles separate the views cleanly: {share_outside:.0%} of the corners lie "
            "outside their view's region. Adjust the regions to where the animal walks."
        )
    cameras = [
        replace(view.lens.camera(name, view.transform), region=region)
        for view, name, region in zip(scene.views, names, regions, strict=True)
    ]
    return write_up(scene, survey, cameras)


def _only_source(folder: Path) -> Path:
    if folder.is_file() or list_stills(folder):
        return folder
    sources = list_sources(folder)
    if not sources:
        raise SpiderPoseError(
            f"{folder} holds no pictures and no video. Give the folder with those of the board."
        )
    if len(sources) > 1:
        raise SpiderPoseError(
            f"{folder} holds {len(sources)} videos or folders of pictures ({sources[0].name}, "
            f"{sources[1].name}), but a mirror rig has one camera. Give the one that shows the "
            "board, or calibrate them as several cameras."
        )
    return sources[0]


def _names(scene: Scene) -> list[str]:
    return ["top", "mirror", *(f"mirror{n}" for n in range(2, len(scene.views)))]


def _layout(views: Sequence[View]) -> Layout:
    return one_camera(views[0].lens, [plane_of(view) for view in views[1:]])


def _first_scene(survey: Survey, progress: Progress) -> Scene:
    found = {moment: images for (_, moment), images in survey.found.items()}
    pattern = Pattern.of(survey.board)
    progress("Finding the mirrors", 0, 2)
    scene = _rough_scene(found, survey.sizes[0], pattern)
    trust.check_tilts(_CAMERA, [scene.poses[s.moment] for s in scene.sightings])
    _check_distinct(scene)
    # With a better lens and planes, images that the rough ones missed find their views.
    scene, _ = adjust(scene, _layout(scene.views), progress)
    progress("Finding the mirrors", 1, 2)
    planes = [plane_of(view) for view in scene.views[1:]]
    scene, doubles = Reflections(scene.views[0].lens, pattern, found).scene(planes)
    for moment, images in found.items():
        _explain_unused(survey, scene, moment, len(images), moment in doubles)
    return scene


def _rough_scene(
    found: dict[Moment, list[np.ndarray]], size: tuple[int, int], pattern: Pattern
) -> Scene:
    trust.check_count(_CAMERA, len(found))
    every = [xy_px for images in found.values() for xy_px in images]
    n_several = sum(len(images) > 1 for images in found.values())
    if n_several >= MIN_PAIRS:
        lens = trust.checked_lens(_CAMERA, size, pattern.points, every)
        reflections = Reflections(lens, pattern, found)
        if planes := reflections.find_planes():
            return reflections.scene(planes)[0]
    raise SpiderPoseError(
        f"No reflection of the board was found: {n_several} of the {len(found)} pictures with the "
        f"board show it more than once, and at least {MIN_PAIRS} must agree on a mirror. Tilt the "
        "board so that all of it shows both directly and in the mirror, and move neither the "
        "camera nor the mirror between pictures."
    )


def _check_distinct(scene: Scene) -> None:
    """Refuse two mirrors that face the same way and never show together: they are one, moved."""
    for pair in itertools.combinations(range(1, len(scene.views)), 2):
        one, other = ({s.moment for s in scene.sightings if s.view == view} for view in pair)
        planes = [plane_of(scene.views[view]) for view in pair]
        if one.isdisjoint(other) and cosine(*planes) < 1 - np.cos(np.radians(_ALIKE_DEGREES)):
            raise SpiderPoseError(
                f"The mirror is in one place in {len(one)} pictures and in another in "
                f"{len(other)}. Keep only the pictures taken since it or the camera last moved."
            )


def _explain_unused(
    survey: Survey, scene: Scene, moment: Moment, n_images: int, has_double: bool
) -> None:
    label = survey.label(0, moment)
    used = {sighting.view for sighting in scene.sightings if sighting.moment == moment}
    reason = "The whole board was not found in this view."
    if n_images > len(used) + has_double:
        reason = "The board was not where the other pictures put it. Something may have moved."
    if not used:
        survey.dropped[label] = reason
        return
    for view in range(len(scene.views)):
        if view not in used:
            survey.dropped[survey.view_label(view, moment, _names(scene))] = reason
    if has_double:
        survey.dropped[f"{label} (double reflection)"] = "A reflection of a reflection is ignored."
