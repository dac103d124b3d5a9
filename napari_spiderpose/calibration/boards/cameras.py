"""Calibrating several cameras from pictures of a board that they took together."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from napari_spiderpose.calibration.boards import trust
from napari_spiderpose.calibration.boards.bundle import Scene, separate_cameras
from napari_spiderpose.calibration.boards.chain import LoneCamera, chain_cameras
from napari_spiderpose.calibration.boards.matching import Pattern
from napari_spiderpose.calibration.boards.pictures import Source, in_step, list_sources, open_source
from napari_spiderpose.calibration.boards.survey import Survey, survey_pictures
from napari_spiderpose.calibration.boards.target import Board
from napari_spiderpose.calibration.boards.world import in_world, settle_floor, write_up
from napari_spiderpose.calibration.report import Report
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly

MAX_CAMERAS = 16


def calibrate_cameras(
    folder: Path,
    board: Board,
    *,
    floor: str | None = None,
    offsets: Sequence[int] = (),
    progress: Progress = quietly,
) -> Report:
    """Chain the cameras together, then adjust them all at once.

    Parameters
    ----------
    folder
        Holds a subfolder or a video for each camera, named for it. Pictures are paired by the
        last number in their names, and videos by frame.
    floor
        The name of a picture, or the number of the frame, in which the board lies on the floor.
    offsets
        Each video's frame at one instant, in the order of their names. Videos of different lengths
        need them. `floor` counts the first video's frames.
    """
    sources = in_step(_sources(folder), offsets)
    return solve_cameras(survey_pictures(sources, board, floor, progress), progress)


def solve_cameras(survey: Survey, progress: Progress = quietly) -> Report:
    """Calibrate from the corners that were found."""
    names = [source.name for source in survey.sources]
    scene = _first_scene(survey, progress)
    scene, doubt, outliers = trust.adjust_without_outliers(scene, separate_cameras, progress)
    for sighting, reason in outliers:
        survey.dropped[survey.label(sighting.view, sighting.moment)] = reason
    survey.notes += trust.check_fit(scene, names, doubt, survey.board.square_mm)
    survey.notes += _check_links(scene, names)
    scene = in_world(settle_floor(scene, survey, names), survey.floor)
    cameras = [v.lens.camera(name, v.transform) for v, name in zip(scene.views, names, strict=True)]
    return write_up(scene, survey, cameras)


def _sources(folder: Path) -> list[Source]:
    paths = list_sources(folder)
    if not 2 <= len(paths) <= MAX_CAMERAS:
        raise SpiderPoseError(
            f"The videos and folders of pictures in {folder} number {len(paths)}. Give a folder "
            f"that holds one for each of 2 to {MAX_CAMERAS} cameras, named for it."
        )
    sources = [open_source(path, numbered=True) for path in paths]
    name, count = Counter(source.name.casefold() for source in sources).most_common(1)[0]
    if count > 1:
        raise SpiderPoseError(
            f"{folder} holds {count} videos or folders named {name!r}. Keep one for each camera."
        )
    return sources


def _first_scene(survey: Survey, progress: Progress) -> Scene:
    pattern, cameras = Pattern.of(survey.board), []
    for index in range(len(survey.sources)):
        progress("Measuring the lenses", index, len(survey.sources))
        cameras.append(_lone_camera(survey, index, pattern))
    scene = chain_cameras(cameras, pattern, progress)
    kept = {(sighting.view, sighting.moment) for sighting in scene.sightings}
    for key in (key for key in survey.found if key not in kept):
        survey.dropped[survey.label(*key)] = (
            "The other cameras saw the board elsewhere. It may have been taken at another moment."
        )
    return scene


def _lone_camera(survey: Survey, index: int, pattern: Pattern) -> LoneCamera:
    name, size = survey.sources[index].name, survey.sizes[index]
    # Of a board and its reflection in the arena's wall, the board is the nearer and so the larger.
    xy_px = {
        moment: max(images, key=lambda image: np.nanvar(image, axis=0).sum())
        for (source, moment), images in survey.found.items()
        if source == index
    }
    lens = trust.checked_lens(name, size, pattern.points, list(xy_px.values()))
    poses = {moment: lens.locate(pattern.points, image) for moment, image in xy_px.items()}
    trust.check_tilts(name, list(poses.values()))
    return LoneCamera(name, lens, xy_px, poses)


def _check_links(scene: Scene, names: list[str]) -> list[str]:
    """Refuse cameras that came adrift as pictures were dropped, and note the weakly tied."""
    seen = [{s.moment for s in scene.sightings if s.view == view} for view in range(len(names))]
    n_shared = np.array([[len(one & other) for other in seen] for one in seen])
    groups = connected_components(n_shared, directed=False)[1]
    if adrift := [name for name, group in zip(names, groups, strict=True) if group != groups[0]]:
        raise SpiderPoseError(
            f"None of the pictures that tie {' and '.join(adrift)} to the other cameras fits. "
            "Add more in which they see the board together, held still."
        )
    groups = connected_components(n_shared >= trust.MIN_POSES, directed=False)[1]
    weak = [name for name, group in zip(names, groups, strict=True) if group != groups[0]]
    note = (
        f"Fewer than {trust.MIN_POSES} shared pictures tie {' and '.join(weak)} to {names[0]}. "
        "More would place the cameras better."
    )
    return [note] if weak else []
