"""Finding the mirrors from the images of a board, and telling which image each view shows.

Everything is in the camera's frame. A plane is given by its point nearest to the camera.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.calibration.boards.bundle import Layout, Scene, Sighting, View
from napari_spiderpose.calibration.boards.lens import N_TERMS, Lens, moved
from napari_spiderpose.calibration.boards.matching import TOLERANCE, Pattern
from napari_spiderpose.calibration.boards.pictures import Moment

MAX_MIRRORS = 4
MIN_PAIRS = 3


@dataclass(frozen=True, eq=False)
class Image:
    """The board or a reflection: its corners (n, 2), and where they seem to be (n, 3)."""

    xy_px: np.ndarray
    pose: np.ndarray
    xyz: np.ndarray

    @property
    def centre(self) -> np.ndarray:
        """Where its middle seems to be."""
        return self.pose[:3, 3]


def reflection(plane: np.ndarray) -> np.ndarray:
    """Give the 4×4 transform that mirrors points in a plane."""
    transform = np.eye(4)
    transform[:3, :3] -= 2 * np.outer(plane, plane) / (plane @ plane)
    transform[:3, 3] = 2 * plane
    return transform


def plane_of(view: View) -> np.ndarray:
    """Give the plane of a mirror's view, which lies half way to the camera's own image."""
    return view.transform[:3, 3] / 2


def one_camera(lens: Lens, planes: Sequence[np.ndarray]) -> Layout:
    """Give the direct view and each mirror's the same lens, and each mirror three unknowns."""

    def build(unknowns: np.ndarray) -> list[View]:
        shared = Lens(lens.size, unknowns[:N_TERMS])
        mirrors = map(reflection, unknowns[N_TERMS:].reshape(-1, 3))
        return [View(shared, transform) for transform in (np.eye(4), *mirrors)]

    return np.concatenate([lens.terms, *planes]), build


class Reflections:
    """The images of the board in all the pictures of one camera."""

    def __init__(
        self, lens: Lens, pattern: Pattern, found: Mapping[Moment, Sequence[np.ndarray]]
    ) -> None:
        self._lens, self._pattern = lens, pattern
        self._images = {
            moment: sorted(map(self._image, some), key=lambda image: np.linalg.norm(image.centre))
            for moment, some in found.items()
        }

    def find_planes(self) -> list[np.ndarray]:
        """Find the mirrors, from left to right, each as the plane that explains most pairs."""
        # Light takes the shortest way from the board itself, so only the nearest image can be it.
        pairs = [(some[0], other) for some in self._images.values() for other in some[1:]]
        planes: list[np.ndarray] = []
        places: list[float] = []
        while len(pairs) >= MIN_PAIRS and len(planes) < MAX_MIRRORS:
            agreed = self._largest_agreement(pairs)
            if len(agreed) < MIN_PAIRS:
                break
            planes.append(_bisector(agreed))
            places.append(np.nanmean([far.xy_px[:, 0] for _, far in agreed]))
            pairs = [pair for pair in pairs if pair not in agreed and self._is_open(*pair, planes)]
        return [planes[index] for index in np.argsort(places)]

    def scene(self, planes: Sequence[np.ndarray]) -> tuple[Scene, list[Moment]]:
        """Give the images to their views, and list the pictures with a double reflection."""
        start, build = one_camera(self._lens, planes)
        views, poses, sightings, doubles = build(start), {}, [], []
        for moment, images in self._images.items():
            options = [
                (pose, self._sightings(views, moment, pose))
                for image, view in itertools.product(images, views)
                if _is_in_front((pose := view.transform @ image.pose)[:3, 3], planes)
            ]
            if not options:
                continue
            poses[moment], seen = max(options, key=lambda option: len(option[1]))
            sightings += seen
            corners = moved(poses[moment], self._pattern.points)
            doubles += [moment] * any(self._is_double(corners, image, planes) for image in images)
        return Scene(views, self._pattern.points, poses, sightings), doubles

    def _image(self, xy_px: np.ndarray) -> Image:
        pose = self._lens.locate(self._pattern.points, xy_px)
        return Image(xy_px, pose, moved(pose, self._pattern.points))

    def _mismatch(self, transforms: np.ndarray, corners: np.ndarray, image: Image) -> np.ndarray:
        expected_px = self._lens.project(moved(transforms, corners))
        return self._pattern.mismatches(expected_px, image.xy_px).min(axis=-1)

    def _largest_agreement(self, pairs: list[tuple[Image, Image]]) -> list[tuple[Image, Image]]:
        proposals = np.array([reflection(_bisector([pair])) for pair in pairs])
        mismatches = np.array([self._mismatch(proposals, near.xyz, far) for near, far in pairs])
        best = np.fmin(mismatches, TOLERANCE).sum(axis=0).argmin()
        return list(itertools.compress(pairs, mismatches[:, best] < TOLERANCE))

    def _is_open(self, near: Image, far: Image, planes: list[np.ndarray]) -> bool:
        """Tell whether a pair could still be the board and its image in another mirror."""
        # Images that these mirrors roughly explain would otherwise make a copy of one of them.
        known = np.array([reflection(plane) for plane in planes])
        return (
            _is_in_front(near.centre, planes)
            and self._mismatch(known, near.xyz, far).min() > 3 * TOLERANCE
            and not self._is_double(near.xyz, far, planes)
        )

    def _is_double(self, corners: np.ndarray, image: Image, planes: Sequence[np.ndarray]) -> bool:
        return any(
            self._mismatch(second @ first, corners, image) < 2 * TOLERANCE
            for first, second in itertools.permutations(map(reflection, planes), 2)
        )

    def _sightings(self, views: list[View], moment: Moment, pose: np.ndarray) -> list[Sighting]:
        corners, sightings = moved(pose, self._pattern.points), []
        for index, view in enumerate(views):
            expected_px = view.project(corners)
            matches = [self._pattern.match(expected_px, i.xy_px) for i in self._images[moment]]
            mismatch, xy_px = min(matches, key=lambda match: match[0])
            if mismatch < TOLERANCE:
                sightings.append(Sighting(index, moment, xy_px))
        return sightings


def _bisector(pairs: Sequence[tuple[Image, Image]]) -> np.ndarray:
    """Give the plane half way between the centres, which no turn of the board moves."""
    near, far = np.array([[image.centre for image in pair] for pair in pairs]).swapaxes(0, 1)
    normal = (far - near).sum(axis=0)
    return normal * ((near + far).mean(axis=0) / 2 @ normal) / (normal @ normal)


def _is_in_front(point: np.ndarray, planes: Sequence[np.ndarray]) -> bool:
    return all(point @ plane < plane @ plane for plane in planes)
