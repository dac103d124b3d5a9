"""Checking what the user gave against the video and the body, before any long work."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import load_body
from napari_spiderpose.calibration.camera import OverheadCamera
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import MIN_REGION_PX, Settings
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.preparation import Source
from napari_spiderpose.video.base import Video


def chosen_animal(settings: Settings) -> Individual:
    """Load the body, less its missing legs."""
    plan = load_body(settings.body)
    missing = tuple(sorted({leg.strip().upper() for leg in settings.missing_legs}))
    if unknown := [leg for leg in missing if leg not in plan.leg_names]:
        raise SpiderPoseError(
            f"The body {plan.name!r} has no leg {unknown[0]!r}. "
            f"Name missing legs from {', '.join(plan.leg_names)}."
        )
    if len(plan.leg_names) - len(missing) < 2:
        raise SpiderPoseError("Too many legs are marked missing. Leave at least two to track.")
    return Individual(plan, missing_legs=missing)


def chosen_frames(settings: Settings, video: Video) -> range:
    """Give the frames to track. A stop beyond the end means the end."""
    start, stop = settings.frames
    if start >= video.n_frames:
        raise SpiderPoseError(
            f"The frames start at {start}, but {video.name} has only frames 0 to "
            f"{video.n_frames - 1}. Choose a range within those."
        )
    return range(video.n_frames)[start:stop]


def make_sources(
    videos: Sequence[Video], settings: Settings, pins: Sequence[Pin], animal: Individual
) -> list[Source]:
    """Pair each video with its camera, its region and its pins."""
    if len(videos) != 1:
        raise SpiderPoseError(f"{len(videos)} videos were given. Track one video at a time.")
    (video,) = videos
    footage = chosen_footage(settings, video)
    if settings.near is not None:
        _check_inside("The point to look near", *settings.near, footage)
    checked = [_checked_pin(pin, video.name, footage, animal) for pin in pins]
    return [Source(video.name, footage, OverheadCamera(settings.from_below), checked)]


def chosen_footage(settings: Settings, video: Video) -> Footage:
    """Give the part of the picture to look at."""
    x0, y0, x1, y1 = settings.region or (0, 0, video.width, video.height)
    x0, y0, x1, y1 = max(x0, 0), max(y0, 0), min(x1, video.width), min(y1, video.height)
    if min(x1 - x0, y1 - y0) < MIN_REGION_PX:
        raise SpiderPoseError(
            f"Less than {MIN_REGION_PX} pixels each way of {video.name}, which is {video.width}×"
            f"{video.height}, are left to look at. Choose a larger region within the picture."
        )
    return Footage(video, (x0, y0, x1, y1))


def _checked_pin(pin: Pin, view: str, footage: Footage, animal: Individual) -> Pin:
    what = f"The pin for {pin.keypoint} in frame {pin.frame}"
    if pin.view and pin.view.casefold() != view.casefold():
        raise SpiderPoseError(
            f"{what} is for the view {pin.view!r}, but the view is {view!r}. "
            "Correct the name, or leave it empty."
        )
    if not 0 <= pin.frame < footage.video.n_frames:
        raise SpiderPoseError(
            f"{what} is outside the video, whose frames are 0 to {footage.video.n_frames - 1}. "
            "Correct its frame or remove it."
        )
    _check_inside(what, pin.x, pin.y, footage)
    return replace(pin, view=view, keypoint=_keypoint(what, pin.keypoint, animal))


def _keypoint(what: str, typed: str, animal: Individual) -> str:
    names = {name.casefold(): name for name in animal.plan.keypoints}
    name = names.get(typed.casefold())
    if name is None:
        close = get_close_matches(typed.casefold(), names, n=3, cutoff=0.3) or list(names)[:3]
        raise SpiderPoseError(
            f"{what} names no point of the body {animal.plan.name!r}. "
            f"Use a name such as {', '.join(names[key] for key in close)}."
        )
    if name not in animal.nodes:
        raise SpiderPoseError(
            f"{what} is on a leg that is marked missing. Remove one or the other."
        )
    return name


def _check_inside(what: str, x: float, y: float, footage: Footage) -> None:
    if not footage.shows(x, y):
        x0, y0, x1, y1 = footage.region
        is_whole = (x1 - x0, y1 - y0) == (footage.video.width, footage.video.height)
        raise SpiderPoseError(
            f"{what}, at ({x:g}, {y:g}), is outside the {'picture' if is_whole else 'region'}, "
            f"where x runs from {x0} to {x1 - 1} and y from {y0} to {y1 - 1}. "
            "Give whole-frame pixels, x to the right and y down."
        )
