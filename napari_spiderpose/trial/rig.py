"""Matching videos to a calibration's cameras."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_spiderpose.calibration.camera import Camera, OverheadCamera
from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.settings import Box, Settings
from napari_spiderpose.formats.calibration import read_calibration, with_picture_sizes
from napari_spiderpose.video.base import Video

MAX_VIEWS = 16
_UPSIDE_DOWN = np.diag([1.0, -1.0, -1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Station:
    """A view's name, the place of its video among the trial's, its camera and its region."""

    name: str
    video: int
    camera: Camera
    region: Box | None = None


@dataclass(frozen=True, eq=False)
class Rig:
    """The views of a trial, and the calibration that they come from, if any."""

    stations: Sequence[Station]
    calibration: Calibration | None = None

    @property
    def has_floor(self) -> bool | None:
        """Whether the floor is at z = 0, or None if the calibration does not say."""
        return True if self.calibration is None else self.calibration.metadata.get("floor")

    def matches(self, other: "Rig") -> bool:
        """Tell whether two rigs see alike. A calibration file may change under the same name."""
        return self._fingerprint == other._fingerprint

    @property
    def _fingerprint(self) -> object:
        probes = 10 * np.eye(3)
        views = [(s.name, s.region, s.camera.project(probes).tolist()) for s in self.stations]
        return views, self.has_floor


def arrange_rig(videos: Sequence[Video], settings: Settings) -> Rig:
    """Give each video its camera, or one video the views of its mirrors."""
    if not 0 < len(videos) <= MAX_VIEWS:
        raise SpiderPoseError(f"{len(videos)} videos were given. Give 1 to {MAX_VIEWS}.")
    if settings.calibration is None:
        if len(videos) > 1:
            raise SpiderPoseError(
                f"{len(videos)} videos were given, but no calibration. Give one that has their "
                "cameras (--calibration), or track one video at a time."
            )
        return Rig([Station(videos[0].name, 0, OverheadCamera(settings.from_below))])
    calibration = read_calibration(Path(settings.calibration))
    if len(videos) == 1 and calibration.is_mirror_rig:
        video_of = dict.fromkeys(range(len(calibration.cameras)), 0)
    else:
        video_of = {camera: video for video, camera in enumerate(_matched(videos, calibration))}
    shown = [videos[video_of.get(i, 0)] for i in range(len(calibration.cameras))]
    calibration = with_picture_sizes(calibration, [(v.width, v.height) for v in shown])
    stations = [
        _station(calibration, calibration.cameras[camera], videos, video, settings)
        for camera, video in video_of.items()
    ]
    if len(stations) == 1 and calibration.metadata.get("floor") is False:
        raise SpiderPoseError(
            f"{settings.calibration} has no floor, which one view cannot find. Give all the "
            "videos, or calibrate with a picture of the board lying flat (--floor)."
        )
    return Rig(stations, calibration)


def _station(
    calibration: Calibration,
    camera: PinholeCamera,
    videos: Sequence[Video],
    number: int,
    settings: Settings,
) -> Station:
    video = videos[number]
    if tuple(camera.size) != (video.width, video.height):
        raise SpiderPoseError(
            f"The camera {camera.name!r} was calibrated at {camera.size[0]}×{camera.size[1]} "
            f"pixels, but {video.name} is {video.width}×{video.height}. Film the board and the "
            "animal with the same picture size and crop, and calibrate again."
        )
    names = [other.name.casefold() for other in videos]
    is_ambiguous = len(set(names)) < len(names) or (len(videos) == 1 and calibration.is_mirror_rig)
    # A calibration puts z towards the side of the floor that its board was seen from.
    if settings.from_below and calibration.metadata.get("floor") and _is_above(calibration):
        camera = camera.in_world(_UPSIDE_DOWN)
    return Station(camera.name if is_ambiguous else video.name, number, camera, camera.region)


def _is_above(calibration: Calibration) -> bool:
    return bool(calibration.cameras[0].centre[2] > 0)


def _matched(videos: Sequence[Video], calibration: Calibration) -> list[int]:
    """Give each video's camera: by its name, by a name that ends it, or else in order."""
    names = [camera.name.casefold() for camera in calibration.cameras]
    stems = [video.name.casefold() for video in videos]
    for pattern in ("{}", r".*[\W_]{}"):
        fits = [
            [
                i
                for i, name in enumerate(names)
                if re.fullmatch(pattern.format(re.escape(name)), stem)
            ]
            for stem in stems
        ]
        if all(len(f) == 1 for f in fits) and len({f[0] for f in fits}) == len(fits):
            return [f[0] for f in fits]
    listed = ", ".join(camera.name for camera in calibration.cameras)
    if len(videos) != len(names):
        raise SpiderPoseError(
            f"The calibration has {len(names)} camera{'s' * (len(names) > 1)} ({listed}), but "
            f"{len(videos)} video{'s were' if len(videos) > 1 else ' was'} given. Give one for "
            "each camera, or name the videos for their cameras."
        )
    if any(stem in names and stem != name for stem, name in zip(stems, names, strict=True)):
        raise SpiderPoseError(
            f"Only some videos are named for the cameras ({listed}), and not in their order. "
            "Name them all for their cameras, or give them in that order."
        )
    return list(range(len(names)))
