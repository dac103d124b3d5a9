"""Choosing the world's axes, and writing up a solved scene."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from napari_spiderpose.calibration.boards.bundle import Scene, View
from napari_spiderpose.calibration.boards.grazing import fit_edge_on, is_grazing
from napari_spiderpose.calibration.boards.pictures import Moment
from napari_spiderpose.calibration.boards.survey import Survey
from napari_spiderpose.calibration.boards.trust import error_mm, rms_px
from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.report import Detection, Picture, Report
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.errors import SpiderPoseError

_NO_FLOOR = (
    "No floor picture was named, so the floor will be found from the planted feet when tracking."
)
_EDGE_ON = "The view {} sees the floor's board edge-on, which was used to fix the floor's height."
_ONE_VIEW = (
    "Only the view {} shows the floor's board, so the floor's height is less sure than the rest. "
    "A larger board, or one that a second view shows too, would fix it better."
)


def in_world(scene: Scene, floor: Moment | None) -> Scene:
    """Put the floor's board at z = 0, or else the origin among the boards, with z to the cameras.

    The x axis runs to the right in the first view.
    """
    first = np.linalg.inv(scene.views[0].transform)
    if floor is None:
        origin = np.mean([pose[:3, 3] for pose in scene.poses.values()], axis=0)
        up = first[:3, 3] - origin
    else:
        origin, up = scene.poses[floor][:3, 3], _upward(scene, floor)
    up = up / np.linalg.norm(up)
    # A camera that lies on its side has its own x axis upright.
    right = first[:3, 0] if abs(first[:3, 0] @ up) < 0.9 else first[:3, 1]
    ahead = np.cross(up, right) / np.linalg.norm(np.cross(up, right))
    world_to_scene = np.eye(4)
    world_to_scene[:3] = np.column_stack([np.cross(ahead, up), ahead, up, origin])
    return replace(
        scene,
        views=[View(view.lens, view.transform @ world_to_scene) for view in scene.views],
        poses={m: np.linalg.solve(world_to_scene, pose) for m, pose in scene.poses.items()},
    )


def _upward(scene: Scene, floor: Moment) -> np.ndarray:
    """Give the floor's normal on the side from which the board was seen best."""
    normal, origin = scene.poses[floor][:3, 2:].T
    seeing = [scene.views[s.view] for s in scene.sightings if s.moment == floor]
    towards = np.array([np.linalg.inv(view.transform)[:3, 3] - origin for view in seeing])
    return normal * np.copysign(1, (towards @ normal / np.linalg.norm(towards, axis=1)).sum())


def settle_floor(scene: Scene, survey: Survey, names: Sequence[str]) -> Scene:
    """Check the floor's picture. If one view alone found its board, ask those that graze it."""
    if (floor := survey.floor) is None:
        return scene
    _check_floor(scene, survey, floor)
    sighting, *others = (s for s in scene.sightings if s.moment == floor)
    if others:
        return scene
    for index, view in enumerate(scene.views):
        source = survey.source_of(index)
        if index == sighting.view or (source, floor) not in survey.read:
            continue
        if is_grazing(view, scene.poses[floor]):
            grey = survey.sources[source].load(floor)
            if (pose := fit_edge_on(scene, sighting, survey.board, view, grey)) is not None:
                survey.dropped.pop(survey.view_label(index, floor, names), None)
                survey.notes.append(_EDGE_ON.format(names[index]))
                return replace(scene, poses={**scene.poses, floor: pose})
    survey.notes.append(_ONE_VIEW.format(names[sighting.view]))
    return scene


def _check_floor(scene: Scene, survey: Survey, floor: Moment) -> None:
    if floor not in scene.poses:
        source = next(source for source, moment in survey.found if moment == floor)
        raise SpiderPoseError(
            f"The board in the floor picture {survey.label(source, floor)} does not agree "
            "with the other pictures. Name another in which it lies flat and still, or name none."
        )


def write_up(scene: Scene, survey: Survey, cameras: Sequence[PinholeCamera]) -> Report:
    """Gather the evidence. The views share the one source, or have one each."""
    detections: dict[tuple[int, Moment], list[Detection]] = {key: [] for key in survey.found}
    for sighting in scene.sightings:
        seen = np.isfinite(sighting.xy_px[:, 0])
        detections[survey.source_of(sighting.view), sighting.moment].append(
            Detection(
                cameras[sighting.view].name, sighting.xy_px[seen], scene.fitted_px(sighting)[seen]
            )
        )
    errors = rms_px(scene, scene.sightings), error_mm(scene, scene.sightings)
    metadata: dict[str, object] = {
        "error": errors[0],
        "error_mm": errors[1],
        "floor": survey.floor is not None,
    }
    metadata |= {"corners": survey.board.corners, "square_mm": survey.board.square_mm}
    notes = survey.notes + [_NO_FLOOR] * (survey.floor is None)
    pictures = _pictures(survey, detections)
    return Report(Calibration(cameras, metadata), *errors, pictures, survey.dropped, notes)


def _pictures(
    survey: Survey, detections: Mapping[tuple[int, Moment], list[Detection]]
) -> list[Picture]:
    return [
        Picture(survey.label(source, moment), partial(survey.sources[source].load, moment), some)
        for (source, moment), some in detections.items()
        if some
    ]
