"""What a view looks like without the limb, even where the limb never leaves."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from napari_spiderpose.engine.blobs import grown
from napari_spiderpose.engine.light import relit
from napari_spiderpose.engine.resting import surroundings

# Shares of the limb's contrast: the least and most that a shadow takes, and a thin tip's least.
_LEAST_SHADE, _DEEPEST_SHADE, _FAINTEST_RIDGE = 0.1, 0.5, 0.3
_THIN, _WIDEST_BAND = np.ones((7, 7), np.uint8), np.ones((17, 17), np.uint8)
_DISC = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))


@dataclass(frozen=True, eq=False)
class Ground:
    """The picture behind the limb, the limb's own grey, their usual difference and the noise.

    `shade` is the most coverage that the limb's shadow fakes.
    """

    picture: np.ndarray
    level: float
    contrast: float
    noise: float
    shade: float = 0.3

    @cached_property
    def _gain(self) -> np.ndarray:
        gap = self.picture - np.float32(self.level)
        return np.copysign(1 / np.maximum(np.abs(gap), 0.5 * abs(self.contrast)), gap)

    @cached_property
    def _blindness(self) -> np.ndarray:
        """1 where the ground has the limb's own grey, and 0 where they differ well."""
        return np.clip(2 - np.abs(self.picture - self.level) / (0.2 * abs(self.contrast)), 0, 1)

    def coverage(self, picture: np.ndarray) -> np.ndarray:
        """Rate each pixel from 0 (like the ground) to about 1 (like the limb)."""
        share = (self.picture - relit(picture, self.picture)) * self._gain
        # Where the ground cannot be told from the limb, the pixels around speak for it.
        sight = 1 - self._blindness
        around = cv2.blur(share * sight, (7, 7)) / (cv2.blur(sight, (7, 7)) + 0.02)
        return share * sight + around * self._blindness

    def likeness(self, picture: np.ndarray) -> np.ndarray:
        """Rate each pixel from 0 to 1, so that the outline falls at a half even on a faint tip.

        A thin tip never reaches the limb's contrast, so it is judged against its own ridge. A
        shadow is as faint, but broad.
        """
        share = self.coverage(picture)
        noise = self.noise / abs(self.contrast)
        if noise > 0.04:
            share = cv2.GaussianBlur(share, (0, 0), min(12 * noise, 1.2))
            noise /= min(1 + 20 * noise, 3)
        rise = share - np.clip(cv2.morphologyEx(share, cv2.MORPH_OPEN, _THIN), 0, self.shade)
        least = np.maximum(_FAINTEST_RIDGE, (7 * noise * abs(self.contrast)) * np.abs(self._gain))
        ridge = np.maximum(cv2.dilate(rise, _THIN), least)
        plain = np.clip(np.maximum(rise / ridge, 2 * share - 0.6), 0, 1)
        return _with_pale_bands(plain, share > least + (self.shade - _LEAST_SHADE))


def bare_surroundings(picture: np.ndarray, level: float, where: np.ndarray) -> np.ndarray:
    """Estimate the ground as `surroundings` does, even behind a large body of the limb's grey."""
    bare = np.median(surroundings(picture)[where])
    is_alike = np.abs(cv2.blur(picture, (5, 5)) - level) < 0.3 * abs(bare - level)
    return surroundings(np.where(is_alike, bare, picture))


def learn_ground(
    samples: np.ndarray, around: np.ndarray, level: float, where: np.ndarray
) -> Ground:
    """Average each pixel over the samples (n, rows, columns) in which it is least like the limb.

    `around` is the picture without anything as small as a limb, and `where` marks the limb's
    whereabouts.
    """
    contrast = float(np.median(around[where])) - level
    unlike = [cv2.absdiff(sample, np.full_like(sample, round(level))) for sample in samples]
    first, second = np.zeros_like(unlike[0]), np.zeros_like(unlike[0])
    for gap in unlike:
        first, second = np.maximum(first, gap), np.clip(gap, second, first)
    noise = _noise(samples)
    furthest = (second if len(samples) >= 8 else first).astype(np.float32)
    least = furthest - np.maximum(0.2 * furthest, 4 * noise)
    total, count = np.zeros_like(furthest), np.zeros_like(furthest)
    for sample, gap in zip(samples, unlike, strict=True):
        bare = gap >= least
        total += sample * bare
        count += bare
    return Ground(total / count, level, contrast or 1.0, noise)


def still_patches(ground: Ground, around: np.ndarray) -> np.ndarray:
    """Label the patches of the ground that have the limb's grey, from 1."""
    share = (around - ground.picture) / ground.contrast
    texture = 1.48 * float(np.median(np.abs(share[::3, ::3])))
    full = np.maximum((around - ground.level) / ground.contrast, 0.5)
    share = cv2.blur(share / full, (3, 3))
    alike = (share > np.clip(3 * texture, 0.45, 0.7)).view(np.uint8)
    if texture > 0.33:
        # The ground itself often passes through the limb's grey, but only in narrow streaks.
        alike = cv2.morphologyEx(alike & (share < 1.3), cv2.MORPH_OPEN, _DISC)
    else:
        solid = cv2.morphologyEx(alike, cv2.MORPH_OPEN, _DISC)
        alike |= _with_pale_bands(solid, share > max(_FAINTEST_RIDGE, 1.2 * texture))
    return cv2.connectedComponents(alike)[1]


def painted_out(ground: Ground, around: np.ndarray, still: np.ndarray) -> Ground:
    """Put the surroundings where the limb, or its blurred edge, lies in every sample."""
    picture = np.where(grown(still, 3), around, ground.picture).astype(np.float32)
    return replace(ground, picture=picture)


def with_shade_measured(ground: Ground, pictures: Iterable[np.ndarray]) -> Ground:
    """Allow for no deeper a shadow than there is, so that a clear fin is not taken for one."""
    depths = []
    for picture in pictures:
        limb = cv2.morphologyEx(ground.likeness(picture), cv2.MORPH_CLOSE, _WIDEST_BAND) > 0.5
        broad = cv2.morphologyEx(ground.coverage(picture), cv2.MORPH_OPEN, _THIN)[~grown(limb, 7)]
        rank = int(0.02 * limb.sum())
        depths.append(-np.partition(-broad, rank)[rank] if rank < len(broad) else 0.0)
    return replace(
        ground, shade=float(np.clip(1.5 * np.percentile(depths, 75), _LEAST_SHADE, _DEEPEST_SHADE))
    )


def _with_pale_bands(likeness: np.ndarray, is_unlike_ground: np.ndarray) -> np.ndarray:
    """Fill in the skin's paler markings, which lie between plainer parts, but no real gap."""
    between = cv2.morphologyEx(likeness, cv2.MORPH_CLOSE, _WIDEST_BAND)
    return np.where(is_unlike_ground, between, likeness)


def _noise(samples: np.ndarray) -> float:
    some = samples[:, ::7, ::7].astype(np.float32)
    return max(float(np.median(some.std(axis=0))), 1.0)
