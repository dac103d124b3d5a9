"""Learning the animal's look, part by part, from frames in which its pose is known."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.blobs import distance_to, grown
from napari_spiderpose.engine.evidence import broad_level, least_level
from napari_spiderpose.engine.look import Look
from napari_spiderpose.engine.observation import Observation
from napari_spiderpose.engine.view import View

# In leg lengths from the animal: where its shadows and reflections lie.
_BESIDE = (0.05, 0.25)
_LEAST_SHADING = 0.2
# As a share of the trunk's level: more than the halo that a lens puts around it.
_PLAIN_SHADE = 0.12
# Ridges beside the animal: as a share of the legs' level, and of the trunk's.
_LIKE_A_LEG, _MERE_NOISE = 0.5, 0.06
# As a share of the usual fullness.
_LEAST_FULL = 0.8
# As shares of the usual shading.
_PLAIN, _AS_USUAL = 0.25, 0.75
# In leg lengths a frame.
_LEAP = 0.35


def learn_look(view: View, animal: Individual, fits: Sequence[tuple[Observation, Pose]]) -> Look:
    """Put each limit between the part that must count and whatever beside it must not."""
    if not fits:
        return view.look
    levels = np.array([_levels(view, animal, seen, pose) for seen, pose in fits])
    legs, palest, clutter, shade = np.median(levels, axis=0).tolist()
    # Faint legs are trusted in clean footage, but not where the legs' shadows are as strong.
    faintest_leg = min(max(2.8 * clutter, min(0.25, 0.7 * legs)), 0.6, 0.75 * legs)
    # The trunk's shadow lies too close to measure, but other shade and the legs' shadows betray
    # it. Where there are none, a faint smear is a fast leg.
    signs = shade + max(clutter - _MERE_NOISE, 0)
    unseen_shade = min(Look.deepest_shade * palest**2, 3 * signs + 0.03)
    deepest_shade = min(max(1.2 * shade, unseen_shade), 0.6 * palest)
    palest_part = max(0.6 * palest, deepest_shade + 0.25 * palest)
    shadings = np.array([_shading(seen, animal, pose) for seen, pose in fits])
    shading = float(np.median(shadings))
    # The poses must agree on which end is the head, or it would only be a guess made firm.
    is_agreed = view.look.profile or (len(animal.wings) and np.mean(shadings * shading > 0) > 0.75)
    fullness = [_fullness(seen, animal, pose) for seen, pose in fits]
    return replace(
        view.look,
        shading=shading if is_agreed and abs(shading) > _LEAST_SHADING else 0.0,
        fullness=float(np.median(fullness)) if len(animal.wings) else 0.0,
        faintest_leg=max(faintest_leg, 0.05),
        deepest_shade=max(deepest_shade, 0.0),
        palest_part=max(palest_part, 0.05),
    )


def is_misplaced(seen: Observation, animal: Individual, pose: Pose, last: Pose | None) -> bool:
    """Tell whether the trunk faces backwards or lies on a wing, as it may after a leap.

    `last` is the pose of the frame before, or None if this one was found afresh.
    """
    look = seen.view.look
    is_walking = last is not None and (
        np.linalg.norm(pose.trunk[:3] - last.trunk[:3]) < _LEAP * animal.leg_length
    )
    shading = _shading(seen, animal, pose) if look.shading else 0.0
    forwards = shading / look.shading if shading else np.nan
    # A walker keeps its heading unless plainly wrong. Any other must be plainly right.
    if forwards < (-_PLAIN if is_walking else _PLAIN):
        return True
    # A glint can make a well-placed trunk seem pale.
    if is_walking and forwards > _AS_USUAL:
        return False
    return bool(look.fullness) and _fullness(seen, animal, pose) < _LEAST_FULL * look.fullness


def _fullness(seen: Observation, animal: Individual, pose: Pose) -> float:
    """Compare the level along the trunk with the strongest in a square around it."""
    xy = seen.places(animal.chains, pose)[animal.core][:, 1:][animal.chains.solid[animal.core]]
    if not seen.contains(xy).all():
        return 1.0
    (x, y), difference = xy.round().astype(int).T, seen.evidence.difference
    half = max(np.ptp(x), np.ptp(y)) // 2 + 1
    left, top = np.maximum(xy.mean(axis=0).astype(int) - half, 0)
    strongest = difference[top : top + 2 * half, left : left + 2 * half].max()
    return float(difference[y, x].mean() / max(strongest, 1e-3))


def _shading(seen: Observation, animal: Individual, pose: Pose) -> float:
    """Compare the front third of the trunk and any wings with their last third."""
    places = seen.places(animal.chains, pose)
    xy = places[animal.broad].reshape(-1, 2)
    if not seen.contains(xy).all():
        return 0.0
    along = xy @ (places[0, -1] - places[0, 0])
    along = (along - along.min()) / np.ptp(along)
    x, y = xy.round().astype(int).T
    levels = seen.evidence.difference[y, x]
    return float(levels[along > 2 / 3].mean() - levels[along < 1 / 3].mean())


def _levels(view: View, animal: Individual, seen: Observation, pose: Pose) -> list[float]:
    """Measure the legs, the palest broad part, and the ridges and the shade beside the animal."""

    def inside(parts: np.ndarray) -> np.ndarray:
        chains, angles = animal.chains.take(parts), pose.angles[parts]
        return seen.fine.drawn(chains, Pose(pose.trunk, angles)).distance < 0

    difference = seen.evidence.difference
    broad = broad_level(least_level(difference, seen.leg_px), seen.leg_px) / np.float32(255)
    core, wings, limbs = (inside(parts) for parts in (animal.core, animal.wings, animal.limbs))
    away = distance_to(core | limbs) / seen.leg_px
    beside = (away > _BESIDE[0]) & (away < _BESIDE[1])
    ridges = cv2.dilate(difference - broad, np.ones((3, 3), np.uint8))
    legs = _percentile(ridges[limbs & ~core & ~wings & seen.silhouette], 50, 1.0)
    # A leg that the pose has missed is no clutter, or the mistake would confirm itself.
    beside &= ~grown(ridges > _LIKE_A_LEG * legs, 3)
    shade, lit = _percentile(broad[beside], 95, 0.0), np.True_
    if len(animal.wings) and (ahead := _shade_ahead(seen, animal, pose, broad)) > _PLAIN_SHADE:
        shade, lit = max(shade, ahead), broad > 1.3 * ahead
    palest = min(_percentile(difference[part & lit], 20, 1.0) for part in (core, wings & ~core))
    return [legs, palest, _percentile((difference - broad)[beside], 99, 0.0), shade]


def _shade_ahead(seen: Observation, animal: Individual, pose: Pose, broad: np.ndarray) -> float:
    """Measure what is pale and broad around the head and thorax, where no wing lies.

    A pose that has taken a shadow for wings and stout legs covers it, and leaves none beside it.
    """
    back, front = seen.places(animal.chains, pose)[0, [0, -1]]
    y, x = np.ogrid[: broad.shape[0], : broad.shape[1]]
    way = front - back
    is_ahead = x * way[0] + y * way[1] > (back + front) / 2 @ way
    away = distance_to(broad > 0.5 * broad.max()) / seen.leg_px
    return _percentile(broad[is_ahead & (away > _BESIDE[0]) & (away < 0.6 * _BESIDE[1])], 80, 0.0)


def _percentile(values: np.ndarray, percent: float, default: float) -> float:
    return float(np.percentile(values, percent)) if len(values) else default
