"""Checking what the user gave against the video and the body, before any long work."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import BodyPlan, load_body
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import MIN_REGION_PX, Box, Settings
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.view import Source
from napari_spiderpose.trial.rig import Rig
from napari_spiderpose.video.base import Video


def chosen_animal(settings: Settings, plan: BodyPlan | None = None) -> Individual:
    """Load the body, unless it is given, and leave out its missing legs."""
    plan = plan or load_body(settings.body)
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


def fitted_settings(
    settings: Settings, animal: Individual, videos: Sequence[Video]
) -> dict[str, Any]:
    """Give the settings that poses depend on, so that two ways of saying one thing are equal."""
    offsets = settings.offsets or (0,) * len(videos)
    # Units only scale the tables, and calibrations are compared by their cameras.
    return settings.model_dump(exclude={"fps", "px_per_mm", "calibration"}) | {
        "body": animal.plan,
        "missing_legs": animal.missing_legs,
        "frames": chosen_frames(settings, videos[0]),
        "offsets": [offset - offsets[0] for offset in offsets],
    }


def hinted(source: Source, hints: Sequence[Pin], animal: Individual) -> Source:
    """Add the hints that still apply, in frames that the user has not pinned."""
    pinned = {pin.frame for pin in source.pins}
    usable = [
        replace(hint, view=source.name)
        for hint in hints
        if hint.frame not in pinned
        and hint.keypoint in animal.nodes
        and source.footage.shows(hint.x, hint.y)
    ]
    return replace(source, pins=[*source.pins, *usable])


def make_sources(
    videos: Sequence[Video], rig: Rig, settings: Settings, pins: Sequence[Pin], animal: Individual
) -> list[Source]:
    """Give each view its footage and its pins."""
    footages = chosen_footages(videos, rig, settings)
    if settings.near is not None:
        check_inside("The point to look near", *settings.near, footages[rig.stations[0].name])
    checked = [checked_pin(pin, footages, animal) for pin in pins]
    return [
        Source(s.name, footages[s.name], s.camera, [pin for pin in checked if pin.view == s.name])
        for s in rig.stations
    ]


def chosen_footages(videos: Sequence[Video], rig: Rig, settings: Settings) -> dict[str, Footage]:
    """Give, by view, the part of the picture to look at."""
    offsets, names = _offsets(videos, settings), [station.name for station in rig.stations]
    if unknown := [name for name in settings.view_regions if name not in names]:
        raise SpiderPoseError(
            f"A region is given for the view {unknown[0]!r}. Name one of {', '.join(names)}."
        )
    footages = {}
    for station in rig.stations:
        video = videos[station.video]
        boxes = [settings.view_regions.get(station.name, station.region)]
        if station is rig.stations[0]:
            boxes.append(settings.region)
        footages[station.name] = Footage(video, _overlap(video, boxes), offsets[station.video])
    return footages


def _overlap(video: Video, boxes: Sequence[Box | None]) -> Box:
    left, top, right, bottom = zip(
        (0, 0, video.width, video.height), *filter(None, boxes), strict=True
    )
    x0, y0, x1, y1 = max(left), max(top), min(right), min(bottom)
    if min(x1 - x0, y1 - y0) < MIN_REGION_PX:
        raise SpiderPoseError(
            f"Less than {MIN_REGION_PX} pixels each way of {video.name}, which is {video.width}×"
            f"{video.height}, are left to look at. Choose a larger region within the picture."
        )
    return x0, y0, x1, y1


def _offsets(videos: Sequence[Video], settings: Settings) -> list[int]:
    """Give each video's frame at the first one's frame 0."""
    if not settings.offsets and len({video.n_frames for video in videos}) > 1:
        lengths = ", ".join(f"{video.name} {video.n_frames}" for video in videos)
        raise SpiderPoseError(
            f"The videos differ in their number of frames ({lengths}), so they may be out of step. "
            "Give each one's frame at one and the same instant, such as --offsets "
            f"{','.join('0' * len(videos))} if they start together."
        )
    given = settings.offsets or (0,) * len(videos)
    if len(given) != len(videos):
        raise SpiderPoseError(
            f"There are {len(given)} offsets for {len(videos)} videos. Give one for each video."
        )
    offsets, frames = [offset - given[0] for offset in given], chosen_frames(settings, videos[0])
    for video, offset in zip(videos, offsets, strict=True):
        if 2 * len(
            range(max(frames.start, -offset), min(frames.stop, video.n_frames - offset))
        ) < min(len(frames), video.n_frames):
            raise SpiderPoseError(
                f"At an offset of {offset}, {video.name} covers less than half of the frames to "
                "track. Correct the offsets, or choose frames that all the videos have."
            )
    return offsets


def tidied_pin(pin: Pin, footages: Mapping[str, Footage], animal: Individual) -> Pin | None:
    """Give a stored pin with its names as the trial spells them, or None if it does not fit."""
    first, footage = next(iter(footages.items()))
    # Adding a mirror renames the first view, which was named for its video.
    if pin.view == footage.video.name and pin.view not in footages:
        pin = replace(pin, view=first)
    try:
        return checked_pin(pin, footages, animal)
    except SpiderPoseError:
        return None


def checked_pin(pin: Pin, footages: Mapping[str, Footage], animal: Individual) -> Pin:
    """Give a pin with its names as the trial spells them, or say what is wrong with it."""
    what = f"The pin for {pin.keypoint} in frame {pin.frame}"
    views = [name for name in footages if pin.view.casefold() in ("", name.casefold())]
    if len(views) != 1:
        fault = f"is for the view {pin.view!r}" if pin.view else "names no view"
        empty = ", or leave it empty" * (len(footages) == 1)
        raise SpiderPoseError(f"{what} {fault}. Name one of {', '.join(footages)}{empty}.")
    footage = footages[views[0]]
    if not 0 <= pin.frame < footage.video.n_frames:
        raise SpiderPoseError(
            f"{what} is outside the video, whose frames are 0 to {footage.video.n_frames - 1}. "
            "Correct its frame or remove it."
        )
    check_inside(what, pin.x, pin.y, footage)
    return replace(pin, view=views[0], keypoint=_keypoint(what, pin.keypoint, animal))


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


def check_inside(what: str, x: float, y: float, footage: Footage) -> None:
    """Refuse a whole-frame pixel that a view does not show."""
    if not footage.shows(x, y):
        x0, y0, x1, y1 = footage.region
        is_whole = (x1 - x0, y1 - y0) == (footage.video.width, footage.video.height)
        raise SpiderPoseError(
            f"{what}, at ({x:g}, {y:g}), is outside the {'picture' if is_whole else 'region'}, "
            f"where x runs from {x0} to {x1 - 1} and y from {y0} to {y1 - 1}. "
            "Give whole-frame pixels, x to the right and y down."
        )
