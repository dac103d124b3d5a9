"""A first guess at where several cameras stand, made by adding one at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.calibration.boards.bundle import Scene, Sighting, View
from napari_spiderpose.calibration.boards.lens import Lens, moved
from napari_spiderpose.calibration.boards.matching import TOLERANCE, Pattern
from napari_spiderpose.calibration.boards.pictures import Moment
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress

_MAX_PROPOSERS = 20
_PAIRING = "Pictures are paired by the last number in their names, and videos by frame."


@dataclass(frozen=True, eq=False)
class LoneCamera:
    """A camera that is not yet placed, with the corners and the board's pose that it saw."""

    name: str
    lens: Lens
    xy_px: Mapping[Moment, np.ndarray]
    poses: Mapping[Moment, np.ndarray]


def chain_cameras(cameras: Sequence[LoneCamera], pattern: Pattern, progress: Progress) -> Scene:
    """Place the cameras in the first one's frame, and keep the sightings that agree."""
    views = {0: View(cameras[0].lens, np.eye(4))}
    poses = dict(cameras[0].poses)
    while waiting := [index for index in range(len(cameras)) if index not in views]:
        progress("Placing the cameras", len(views), len(cameras))
        index = max(waiting, key=lambda i: len(poses.keys() & cameras[i].poses.keys()))
        camera = cameras[index]
        if not poses.keys() & camera.poses.keys():
            raise SpiderPoseError(
                f"No picture shows the board both to {_names(cameras, waiting)} and to "
                f"{_names(cameras, sorted(views))}. Add some in which a camera of each group "
                f"sees it. {_PAIRING}"
            )
        views[index] = View(camera.lens, _place(camera, poses, pattern))
        to_world = np.linalg.inv(views[index].transform)
        poses = {moment: to_world @ pose for moment, pose in camera.poses.items()} | poses
    placed = _right_handed([views[index] for index in range(len(cameras))], cameras[0])
    return _agreeing(placed, cameras, pattern)


def _right_handed(views: list[View], first: LoneCamera) -> list[View]:
    """Reflect the world if it is the first camera that looks through a mirror."""
    sees_the_back = np.median([pose[:3, 2] @ pose[:3, 3] for pose in first.poses.values()]) < 0
    if sees_the_back and any(np.linalg.det(view.transform) < 0 for view in views):
        return [View(view.lens, view.transform * [-1, 1, 1, 1]) for view in views]
    return views


def _names(cameras: Sequence[LoneCamera], indices: Sequence[int]) -> str:
    return " or ".join(cameras[index].name for index in indices)


def _place(camera: LoneCamera, poses: Mapping[Moment, np.ndarray], pattern: Pattern) -> np.ndarray:
    """Let each shared picture, in each orientation, propose a place, and all of them vote."""
    shared = [moment for moment in camera.poses if moment in poses]
    proposers = shared[:: -(-len(shared) // _MAX_PROPOSERS)]
    places = np.array(
        [camera.poses[m] @ pattern.turns @ np.linalg.inv(poses[m]) for m in proposers]
    )
    mismatches = np.array(
        [
            pattern.mismatches(
                camera.lens.project(moved(places @ poses[moment], pattern.points)),
                camera.xy_px[moment],
            ).min(axis=-1)
            for moment in shared
        ]
    )
    votes, cost = (mismatches < TOLERANCE).sum(axis=0), np.fmin(mismatches, TOLERANCE).sum(axis=0)
    proposer, turn = np.unravel_index(cost.argmin(), cost.shape)
    if votes[proposer, turn] <= len(shared) / 2:
        raise SpiderPoseError(
            f"{camera.name} agrees with the other cameras on where the board was in only "
            f"{votes[proposer, turn]} of {len(shared)} shared pictures. Take the pictures at the "
            f"same moments, and move no camera between them. {_PAIRING}"
        )
    tied = np.flatnonzero(votes[proposer] >= votes[proposer, turn])
    if len(tied) > 1 and not (pattern.is_oriented and 0 in tied):
        raise SpiderPoseError(
            f"The board looks the same when turned round, and the pictures that {camera.name} "
            f"shares with the other cameras ({len(shared)}) are too few or too similar to tell "
            "which way it lay. Add some with the board in other places and at other tilts."
        )
    return places[proposer, tied[0]]


def _agreeing(views: list[View], cameras: Sequence[LoneCamera], pattern: Pattern) -> Scene:
    """At each moment, take the pose that most cameras agree with, and those cameras' sightings."""
    poses, sightings = {}, []
    for moment in dict.fromkeys(moment for camera in cameras for moment in camera.poses):
        seeing = [index for index, camera in enumerate(cameras) if moment in camera.poses]
        options = []
        for proposer in seeing:
            pose = np.linalg.inv(views[proposer].transform) @ cameras[proposer].poses[moment]
            corners = moved(pose, pattern.points)
            matches = [
                pattern.match(views[index].project(corners), cameras[index].xy_px[moment])
                for index in seeing
            ]
            options.append(
                (sum(min(mismatch, TOLERANCE) for mismatch, _ in matches), pose, matches)
            )
        _, poses[moment], matches = min(options, key=lambda option: option[0])
        agreed = [
            Sighting(index, moment, xy_px)
            for index, (mismatch, xy_px) in zip(seeing, matches, strict=True)
            if mismatch < TOLERANCE
        ]
        # When no two cameras agree there is no telling which was right.
        sightings += agreed if len(agreed) > 1 or len(seeing) == 1 else []
    return Scene(views, pattern.points, poses, sightings)
