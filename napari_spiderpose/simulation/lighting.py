"""How a scene is lit and recorded, and the empty floor that results."""

from dataclasses import dataclass

import cv2
import numpy as np

Tint = tuple[float, float, float]


@dataclass(frozen=True)
class Lighting:
    """The look of a clip; by default, a backlit rig. Greys run from 0 to 255.

    Attributes
    ----------
    abdomen_shade, leg_bands
        How far the abdomen, and every other leg segment, fade towards the floor's grey (0 to 1).
    exposure
        The share of a frame's interval for which the shutter is open.
    blur_px, noise_grey
        Standard deviations of the lens's blur and, at mid-grey, of the sensor's noise.
    vignette, unevenness, texture, shadow, flicker
        Shares of the brightness.
    shadow_slant
        How far a shadow falls along the world's x and y for each millimetre of height.
    drift
        How much brighter the picture's right edge grows in 100 frames. Its left edge stays.
    blink
        How much darker a patch of floor is in two frames of every five, as under a failing lamp.
    reflection, reflection_shift
        The strength of the animal's image in a pane of glass, and its offset in leg lengths.
    tints
        Factors on red, green and blue for the floor and for the animal. Frames are then RGB.
    jpeg_quality
        From 1 to 100, if each frame is to be compressed.
    """

    floor_grey: float = 218.0
    animal_grey: float = 22.0
    abdomen_shade: float = 0.04
    leg_bands: float = 0.05
    exposure: float = 0.15
    blur_px: float = 0.8
    noise_grey: float = 2.0
    vignette: float = 0.2
    unevenness: float = 0.03
    texture: float = 0.0
    texture_px: float = 1.5
    specks: int = 14
    shadow: float = 0.0
    shadow_slant: tuple[float, float] = (0.25, -0.3)
    flicker: float = 0.0
    drift: float = 0.0
    blink: float = 0.0
    reflection: float = 0.0
    reflection_shift: tuple[float, float] = (0.3, 0.2)
    tints: tuple[Tint, Tint] | None = None
    jpeg_quality: int | None = None


def illumination(width: int, height: int, light: Lighting, rng: np.random.Generator) -> np.ndarray:
    """Give the share of the light that reaches each pixel, from animal and floor alike."""
    x, y = np.meshgrid(np.linspace(-1, 1, width), np.linspace(-1, 1, height))
    centre = rng.uniform(-0.2, 0.2, 2)
    falloff = 1 - light.vignette * ((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / 2
    patches = cv2.resize(rng.normal(size=(4, 5)), (width, height), interpolation=cv2.INTER_CUBIC)
    return (falloff * (1 + light.unevenness * patches)).astype(np.float32)


def empty_floor(width: int, height: int, light: Lighting, rng: np.random.Generator) -> np.ndarray:
    """Give the floor's greys under even light, with its grain and dirt."""
    grain = cv2.GaussianBlur(rng.normal(size=(height, width)), (0, 0), light.texture_px)
    floor = light.floor_grey * (1 + light.texture * grain / grain.std())
    dirt = np.zeros((height, width), np.uint8)
    for _ in range(light.specks):
        x, y, long, short, angle, strength = rng.integers(
            [0, 0, 1, 0, 0, 90], [width, height, 4, 3, 180, 230]
        ).tolist()
        cv2.ellipse(dirt, (x, y), (long, short), angle, 0, 360, (strength,), -1, cv2.LINE_AA)
    # Dirt has the animal's colour, so that a speck can pass for a foot.
    floor += (light.animal_grey - floor) * cv2.GaussianBlur(dirt / 255, (0, 0), light.blur_px + 0.1)
    return floor.astype(np.float32)
