"""The checks that keep a failed solve from looking like a result."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from napari_spiderpose.calibration.boards.bundle import Layout, Scene, Sighting, View, adjust
from napari_spiderpose.calibration.boards.lens import Lens, first_lens, moved
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress

MIN_POSES = 3
MIN_TILT_DEGREES = 10.0
MAX_FOCAL_DOUBT = 0.1
MAX_ERROR_SQUARES = 0.05
_OUTLIER_FACTOR, _LEAST_OUTLIER_PX = 5.0, 0.5
_STILL = (
    "Hold the board still for each picture, and move no camera, lens or mirror between pictures."
)
_MORE_POSES = (
    "Take 10 to 20 pictures with the board all over the arena, tilted by 20 to 45 degrees in "
    "different directions."
)


def checked_lens(
    name: str, size: tuple[int, int], points: np.ndarray, images: Sequence[np.ndarray]
) -> Lens:
    """Estimate a lens, if the images of the board (n, 2) differ enough to allow it."""
    check_count(name, len(images))
    lens = first_lens(size, points, images)
    # Boards that all face one way fit any focal length, and the tilts that go with a wild one.
    if not (np.isfinite(lens.terms).all() and 0.1 < lens.terms[0] / max(size) < 200):
        raise _too_similar(name, "they do not fix the focal length")
    return lens


def check_count(name: str, n_pictures: int) -> None:
    """Refuse a view that has too few pictures."""
    if n_pictures < MIN_POSES:
        raise SpiderPoseError(
            f"There are too few poses of the board for {name}: {n_pictures} can be used, and at "
            f"least {MIN_POSES} are needed. {_MORE_POSES}"
        )


def check_tilts(name: str, poses: Sequence[np.ndarray]) -> None:
    """Refuse poses (4×4) of the board that are all nearly parallel."""
    normals = np.array([pose[:3, 2] for pose in poses])
    spread = np.degrees(np.arccos(min(np.abs(normals @ normals.T).min(), 1)))
    if spread < MIN_TILT_DEGREES:
        raise _too_similar(name, f"their tilts differ by only {spread:.0f} degrees")


def _too_similar(name: str, why: str) -> SpiderPoseError:
    return SpiderPoseError(
        f"The poses of the board are too similar for {name}: {why}. {_MORE_POSES}"
    )


def rms_px(scene: Scene, sightings: Sequence[Sighting]) -> float:
    """Give the RMS distance between found and fitted corners."""
    return float(np.sqrt(np.nanmean([scene.misses_px(sighting) ** 2 for sighting in sightings])))


def adjust_without_outliers(
    scene: Scene, layout: Callable[[Sequence[View]], Layout], progress: Progress
) -> tuple[Scene, np.ndarray, list[tuple[Sighting, str]]]:
    """Adjust as `adjust` does, leaving out the sightings that fit far worse than the rest."""
    dropped: list[tuple[Sighting, str]] = []
    scene, doubt = adjust(scene, layout(scene.views), progress)
    for _ in range(len(scene.views) + 1):
        if not (outliers := _outliers(scene)):
            break
        dropped += outliers.items()
        scene = replace(scene, sightings=[s for s in scene.sightings if s not in outliers])
        scene, doubt = adjust(scene, layout(scene.views), progress)
    return scene, doubt, dropped


def _outliers(scene: Scene) -> dict[Sighting, str]:
    errors = {sighting: rms_px(scene, [sighting]) for sighting in scene.sightings}
    usual = {
        view: float(np.median([error for s, error in errors.items() if s.view == view]))
        for view in {sighting.view for sighting in errors}
    }
    # One bad view drags the others of its moment along, so only the worst goes in each round.
    worst = {
        sighting.moment: sighting
        for sighting in sorted(errors, key=errors.__getitem__)
        if errors[sighting] > max(_OUTLIER_FACTOR * usual[sighting.view], _LEAST_OUTLIER_PX)
    }
    return {
        sighting: f"Its corners miss by {errors[sighting]:.2f} px, where "
        f"{usual[sighting.view]:.2f} is usual. The board may have moved, bent or been blurred."
        for sighting in worst.values()
    }


def error_mm(scene: Scene, sightings: Sequence[Sighting]) -> float:
    """Give the RMS distance by which the rays through the found corners miss the board's."""
    misses = []
    for sighting in sightings:
        view = scene.views[sighting.view]
        depth = scene.corners(sighting.moment) @ view.transform[2, :3] + view.transform[2, 3]
        misses.append(scene.misses_px(sighting) * depth / view.lens.terms[0])
    return float(np.sqrt(np.nanmean(np.square(misses))))


def check_fit(scene: Scene, names: Sequence[str], doubt: np.ndarray, square_mm: float) -> list[str]:
    """Refuse a solution that is loose or fits badly, and give notes on one that is only weak."""
    notes = []
    for view, name in enumerate(names):
        own = [sighting for sighting in scene.sightings if sighting.view == view]
        check_count(name, len(own))
        _check_error(scene, own, name, square_mm)
        notes += _check_agreement(scene, own, name)
    worst = int(np.argmax(doubt))
    doubtful = f"the focal length is uncertain by {doubt[worst]:.0%}"
    if not doubt[worst] < MAX_FOCAL_DOUBT:
        raise _too_similar(names[worst], doubtful)
    if doubt[worst] > MAX_FOCAL_DOUBT / 5:
        notes.append(f"For {names[worst]}, {doubtful}. {_MORE_POSES}")
    if len(scene.poses) < 8:
        notes.append(f"Only {len(scene.poses)} poses of the board were used. {_MORE_POSES}")
    return notes


def _check_error(scene: Scene, own: Sequence[Sighting], name: str, square_mm: float) -> None:
    if not (error := error_mm(scene, own) / square_mm) < MAX_ERROR_SQUARES:
        raise SpiderPoseError(
            f"The calibration failed: the corners in {name} miss by {rms_px(scene, own):.1f} px, "
            f"which is {error:.0%} of a square. Use a stiff, flat board with true squares. {_STILL}"
        )


def _check_agreement(scene: Scene, own: Sequence[Sighting], name: str) -> list[str]:
    """Compare with a pose of its own for each sighting, which fits even if something moved."""
    lens = scene.views[own[0].view].lens
    misses = [
        lens.project(moved(lens.locate(scene.points, s.xy_px), scene.points)) - s.xy_px for s in own
    ]
    alone, together = np.sqrt(2 * np.nanmean(np.square(misses))), rms_px(scene, own)
    finding = (
        f"corners in {name} miss by {together:.2f} px when the views must agree, but by only "
        f"{alone:.2f} px in that view alone. {_STILL}"
    )
    if together > max(5 * alone, 1.0):
        raise SpiderPoseError(f"The calibration failed: the {finding}")
    return [f"The {finding}"] if together > max(2.5 * alone, 0.2) else []
