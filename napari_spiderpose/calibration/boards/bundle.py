"""Sparse, robust bundle adjustment of views and of the poses of a board.

The Levenberg-Marquardt loop is our own because SciPy's sparse solver is iterative, and creeps
along the narrow valley in which a long lens trades focal length against distance.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import approx_fprime

from napari_spiderpose.calibration.boards.lens import N_TERMS, Lens, moved, rigid
from napari_spiderpose.calibration.boards.pictures import Moment
from napari_spiderpose.core.progress import Progress

_MAX_STEPS = 60
_N_VIEW_TERMS = N_TERMS + 12
_LEAST_NOISE_PX = 0.01
# The errors of one board's corners are far from independent, so they count as fewer.
_NOISE_INFLATION = 3.0


@dataclass(frozen=True, eq=False)
class View:
    """A lens, and the 4×4 transform from the world to its frame, which a mirror makes improper."""

    lens: Lens
    transform: np.ndarray

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """Give the pixels (..., n, 2) at which points (..., n, 3) appear."""
        return self.lens.project(moved(self.transform, xyz))


@dataclass(frozen=True, eq=False)
class Sighting:
    """The board's corners (n, 2) in one view at one moment, NaN where they were not found."""

    view: int
    moment: Moment
    xy_px: np.ndarray


@dataclass(frozen=True, eq=False)
class Scene:
    """The views, the board's corners (n, 3), its 4×4 pose at each moment, and what was seen."""

    views: Sequence[View]
    points: np.ndarray
    poses: Mapping[Moment, np.ndarray]
    sightings: Sequence[Sighting]

    def corners(self, moment: Moment) -> np.ndarray:
        """Give the board's corners in the world."""
        return moved(self.poses[moment], self.points)

    def fitted_px(self, sighting: Sighting) -> np.ndarray:
        """Give the pixels at which a sighting's corners ought to be."""
        return self.views[sighting.view].project(self.corners(sighting.moment))

    def misses_px(self, sighting: Sighting) -> np.ndarray:
        """Give each corner's distance from where it ought to be, NaN if it was not found."""
        return np.linalg.norm(self.fitted_px(sighting) - sighting.xy_px, axis=1)


Layout = tuple[np.ndarray, Callable[[np.ndarray], list[View]]]
"""The unknowns of a rig at the start, and how its views follow from them."""


def separate_cameras(views: Sequence[View]) -> Layout:
    """Give each view its own lens and place. The first stays put, which anchors the world."""

    def build(unknowns: np.ndarray) -> list[View]:
        terms, motions = np.split(unknowns, [N_TERMS * len(views)])
        shifts = rigid(np.concatenate([np.zeros(6), motions]).reshape(-1, 6))
        return [
            View(Lens(view.lens.size, own), shift @ view.transform)
            for view, own, shift in zip(views, terms.reshape(-1, N_TERMS), shifts, strict=True)
        ]

    return np.concatenate([*(v.lens.terms for v in views), np.zeros(6 * len(views) - 6)]), build


def adjust(scene: Scene, layout: Layout, progress: Progress) -> tuple[Scene, np.ndarray]:
    """Fit the rig and the poses to the sightings.

    Returns
    -------
    scene
        With only the poses that have a sighting.
    focal_doubt
        For each view, the standard deviation of its focal length, as a fraction.
    """
    unknowns, build = layout
    problem = _Problem(scene, build)
    poses = np.array([scene.poses[moment] for moment in problem.moments])
    damping = 1e-6
    for step in range(_MAX_STEPS):
        progress("Adjusting the cameras", step, _MAX_STEPS)
        cost, hessian, gradient = problem.linearise(unknowns, poses)
        gain = 0.0
        while damping < 1e6 and not gain > 0:
            change = _solve(hessian, -gradient, damping)
            trial = unknowns + change[: len(unknowns)], _nudged(poses, change[len(unknowns) :])
            gain = cost - problem.cost(*trial)
            damping = max(damping / 30, 1e-13) if gain > 0 else damping * 10
        if gain > 0:
            unknowns, poses = trial
        if not gain > 1e-3:
            break
    posed = dict(zip(problem.moments, poses, strict=True))
    doubt = problem.focal_doubt(unknowns, hessian)
    return Scene(build(unknowns), scene.points, posed, scene.sightings), doubt


def _solve(hessian: np.ndarray, right: np.ndarray, damping: float) -> np.ndarray:
    scale = 1 / np.sqrt(hessian.diagonal() + 1e-12)
    scaled = hessian * np.outer(scale, scale) + damping * np.eye(len(scale))
    return (np.linalg.solve(scaled, (right.T * scale).T).T * scale).T


def _nudged(poses: np.ndarray, change: np.ndarray) -> np.ndarray:
    return poses @ rigid(change.reshape(-1, 6))


class _Problem:
    """Every corner that was found, sorted by view, under Cauchy's loss."""

    def __init__(self, scene: Scene, build: Callable[[np.ndarray], list[View]]) -> None:
        sightings = sorted(scene.sightings, key=lambda sighting: sighting.view)
        self.moments = list(dict.fromkeys(sighting.moment for sighting in sightings))
        xy_px = np.array([sighting.xy_px for sighting in sightings])
        which, corner = np.nonzero(np.isfinite(xy_px[..., 0]))
        self._build, self._xy_px, self._points = build, xy_px[which, corner], scene.points[corner]
        self._view = np.array([sighting.view for sighting in sightings])[which]
        self._pose = np.array([self.moments.index(s.moment) for s in sightings])[which]
        self._noise_px = 1.0

    def cost(self, unknowns: np.ndarray, poses: np.ndarray) -> float:
        """Give twice the negative log posterior, at the noise of the last linearisation."""
        misses = self._misses(self._build(unknowns), self._world(poses))
        loss = np.log1p((misses**2).sum(axis=1) / self._outlier_px**2).sum() * self._outlier_px**2
        return loss / self._noise_px**2 / _NOISE_INFLATION**2 + (self._oddness(unknowns) ** 2).sum()

    def linearise(
        self, unknowns: np.ndarray, poses: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Estimate the noise anew, and give the cost with half its Hessian and its gradient."""
        views, world = self._build(unknowns), self._world(poses)
        misses = self._misses(views, world)
        distance = np.linalg.norm(misses, axis=1)
        self._noise_px = max(np.median(distance) / np.sqrt(2 * np.log(2)), _LEAST_NOISE_PX)
        weight = 1 / np.hypot(1, distance / self._outlier_px) / self._noise_px / _NOISE_INFLATION
        slopes = self._slopes(views, poses, world, weight)
        chain = sparse.block_diag(
            [approx_fprime(unknowns, self._view_terms, 1e-6), sparse.eye_array(6 * len(poses))],
            format="csr",
        )
        hessian = (chain.T @ (slopes.T @ slopes) @ chain).toarray()
        gradient = chain.T @ (slopes.T @ (misses * weight[:, None]).ravel())
        prior, n = approx_fprime(unknowns, self._oddness, 1e-6), len(unknowns)
        hessian[:n, :n] += prior.T @ prior
        gradient[:n] += prior.T @ self._oddness(unknowns)
        return self.cost(unknowns, poses), hessian, gradient

    def focal_doubt(self, unknowns: np.ndarray, hessian: np.ndarray) -> np.ndarray:
        """Give the relative standard deviation of each view's focal length."""
        slopes = approx_fprime(unknowns, self._view_terms, 1e-6)[::_N_VIEW_TERMS]
        slopes = np.pad(slopes, [(0, 0), (0, len(hessian) - len(unknowns))])
        variance = (slopes @ _solve(hessian, slopes.T, 1e-14)).diagonal()
        return np.sqrt(np.abs(variance)) / np.abs(self._view_terms(unknowns)[::_N_VIEW_TERMS])

    @property
    def _outlier_px(self) -> float:
        return 4 * self._noise_px

    def _view_terms(self, unknowns: np.ndarray) -> np.ndarray:
        views = self._build(unknowns)
        return np.concatenate([[*v.lens.terms, *v.transform[:3].ravel()] for v in views])

    def _oddness(self, unknowns: np.ndarray) -> np.ndarray:
        lenses = dict.fromkeys(view.lens for view in self._build(unknowns))
        return np.concatenate([lens.oddness() for lens in lenses])

    def _world(self, poses: np.ndarray) -> np.ndarray:
        return moved(poses[self._pose], self._points[:, None])[:, 0]

    def _misses(self, views: list[View], world: np.ndarray) -> np.ndarray:
        fitted = [view.project(world[self._view == index]) for index, view in enumerate(views)]
        return np.concatenate(fitted) - self._xy_px

    def _slopes(
        self, views: list[View], poses: np.ndarray, world: np.ndarray, weight: np.ndarray
    ) -> sparse.csr_array:
        """Differentiate the weighted misses by each view's terms and each pose's motion."""
        parts = [
            view.lens.slopes(moved(view.transform, world[self._view == index]))
            for index, view in enumerate(views)
        ]
        by_lens, by_local = (np.concatenate(part) for part in zip(*parts, strict=True))
        homogeneous = np.column_stack([world, np.ones(len(world))])
        by_transform = (by_local[..., None] * homogeneous[:, None, None]).reshape(-1, 2, 12)
        turns = np.array([view.transform[:3, :3] for view in views])
        by_shift = by_local @ turns[self._view] @ poses[self._pose, :3, :3]
        by_turn = np.cross(self._points[:, None], by_shift)
        values = np.concatenate([by_lens, by_transform, by_turn, by_shift], axis=-1)
        first_pose = _N_VIEW_TERMS * len(views)
        columns = np.hstack(
            [
                _N_VIEW_TERMS * self._view[:, None] + np.arange(_N_VIEW_TERMS),
                first_pose + 6 * self._pose[:, None] + np.arange(6),
            ]
        ).repeat(2, axis=0)
        starts = np.arange(len(columns) + 1) * columns.shape[1]
        return sparse.csr_array(
            ((values * weight[:, None, None]).ravel(), columns.ravel(), starts),
            shape=(len(columns), first_pose + 6 * len(poses)),
        )
