"""The mix of red, green and blue that best tells a moving animal from its ground."""

from collections.abc import Sequence

import cv2
import numpy as np

Mix = tuple[float, float, float, float]
"""The weights of red, green and blue, and a constant, that make one grey level."""

_LUMA = np.array([0.299, 0.587, 0.114])
_SIDE_PX = 320
# What the animal must be told from: shade, as a share of the ground's colour, and noise in levels.
_SHADE, _NOISE = 0.1, 4.0
_ANIMAL_PIXELS = 40
# Cameras record colour more coarsely than brightness, which blurs thin legs. It must earn that.
_LEAST_GAIN = 2.0


def best_mix(pictures: Sequence[np.ndarray]) -> Mix | None:
    """Give Fisher's discriminant for some RGB pictures, or None where brightness does as well."""
    share = 1 / -(-max(pictures[0].shape) // _SIDE_PX)
    shrunk = [
        cv2.resize(p, None, fx=share, fy=share, interpolation=cv2.INTER_AREA) for p in pictures
    ]
    small = np.array(shrunk, np.float32).reshape(len(pictures), -1, 3)
    usual = np.median(small, axis=0)
    ground = np.median(usual, axis=0)
    nuisance = np.outer(_SHADE * ground, _SHADE * ground) + _NOISE**2 * np.eye(3)
    precision = np.linalg.inv(nuisance)
    changes = np.array([_strongest(change, precision) for change in small - usual])
    # Where the animal stood for most of the time, its leaving is the change.
    leading = np.linalg.svd(changes)[2][0]
    animal = np.median(changes * np.sign(changes @ leading)[:, None], axis=0)
    weights = precision @ animal
    in_colour = np.sqrt(animal @ weights)
    in_grey = abs(animal @ _LUMA) / np.sqrt(_LUMA @ nuisance @ _LUMA)
    if in_colour < max(_LEAST_GAIN * in_grey, 4.0):
        return None
    weights *= np.sign(weights @ animal) * 80 / abs(weights @ animal)
    red, green, blue = weights.tolist()
    return red, green, blue, float(128 - weights @ ground)


def mixed(rgb: np.ndarray, mix: Mix) -> np.ndarray:
    """Make a uint8 grey picture."""
    return cv2.transform(rgb, np.array([mix]))


def _strongest(change: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Give the typical colour of the pixels (n, 3) that change most plainly, and in one way."""
    change = change - np.median(change[::16], axis=0)
    strength = np.einsum("ni,ni->n", change @ precision, change)
    top = change[np.argsort(strength)[-_ANIMAL_PIXELS:]]
    return np.median(top[top @ precision @ top[-1] >= 0], axis=0)
