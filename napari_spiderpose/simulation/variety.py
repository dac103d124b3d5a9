"""Seeded scenes of several kinds, so that nothing is tuned to one clip."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.gait import Gait
from napari_spiderpose.simulation.lighting import Lighting
from napari_spiderpose.simulation.rigs import Filming, mirror_rig, ring_rig
from napari_spiderpose.simulation.route import Arc
from napari_spiderpose.simulation.scene import EMPTY_FRAMES, Scene, simulate
from napari_spiderpose.simulation.staging import clearance_mm, crossing

_Range = tuple[float, float]


@dataclass(frozen=True)
class _Kind:
    leg_px: _Range
    pace: _Range  # leg lengths a frame
    stride: _Range
    crowding: _Range


_KINDS = {
    "backlit": _Kind((100, 190), (0.045, 0.08), (0.7, 0.95), (0, 0.4)),
    "bench": _Kind((90, 150), (0.03, 0.06), (0.65, 0.9), (0, 0.5)),
    "sprint": _Kind((70, 105), (0.09, 0.125), (0.9, 1.1), (0.4, 1)),
    "circuit": _Kind((90, 160), (0.04, 0.075), (0.65, 0.9), (0, 0.6)),
    "bright": _Kind((70, 160), (0.05, 0.09), (0.7, 0.95), (0, 0.5)),
    "maimed": _Kind((90, 160), (0.05, 0.09), (0.7, 0.95), (0, 0.6)),
    "mirror": _Kind((110, 160), (0.05, 0.1), (0.75, 1.0), (0, 0.6)),
    "ring": _Kind((90, 130), (0.025, 0.04), (0.6, 0.8), (0, 0.5)),
}
KINDS = tuple(_KINDS)

_BACKLIGHT: dict[str, _Range] = {
    "floor_grey": (170, 230),
    "animal_grey": (12, 50),
    "abdomen_shade": (0, 0.08),
    "leg_bands": (0, 0.12),
    "exposure": (0.1, 0.4),
    "blur_px": (0.6, 1.3),
    "noise_grey": (1.5, 4.5),
    "vignette": (0.1, 0.4),
    "unevenness": (0.01, 0.05),
}
_FRONT_LIGHT: dict[str, _Range] = {"abdomen_shade": (0.05, 0.25), "leg_bands": (0, 0.25)}
_LIGHT_CHANGES: dict[str, dict[str, _Range]] = {
    "sprint": {"flicker": (0.02, 0.07), "exposure": (0.15, 0.35)},
    "bench": {
        **_FRONT_LIGHT,
        "floor_grey": (135, 185),
        "animal_grey": (35, 65),
        "texture": (0.04, 0.1),
        "texture_px": (1, 3),
        "shadow": (0.12, 0.3),
    },
    "bright": {
        **_FRONT_LIGHT,
        "floor_grey": (15, 60),
        "animal_grey": (140, 225),
        "texture": (0, 0.12),
    },
}
_LIGHT_CHANGES["ring"] = _LIGHT_CHANGES["bench"]


def varied_scene(seed: int, kind: str) -> Scene:
    """Draw a scene of 56 to 140 frames and at most 1024 × 768 pixels.

    Parameters
    ----------
    kind
        "backlit" crosses the picture. So do "sprint", small and fast with flicker and crossing
        legs, and "bright", on a dark floor. "bench" is front-lit on a textured floor with a
        shadow and a stop, and "circuit" turns tightly; these two stay in view. "maimed" lacks
        a leg. "mirror" runs along the picture, and "ring" walks slowly near its middle.
    """
    if kind not in _KINDS:
        raise SpiderPoseError(f"Unknown kind of scene {kind!r}. Choose one of {', '.join(KINDS)}.")
    rng, ranges = np.random.default_rng([seed, KINDS.index(kind)]), _KINDS[kind]
    scene = Scene(
        seed=int(rng.integers(2**31)),
        size=rng.uniform(0.7, 1.25),
        variation=rng.uniform(0.7, 1.4),
        n_frames=int(rng.integers(100, 141)),
        capture_fps=float(rng.choice([70, 100, 125, 160])),
        heading_deg=rng.uniform(-180, 180),
        gait=_gait(rng, ranges),
        lighting=_lighting(rng, kind),
    )
    if kind == "maimed":
        scene = replace(scene, missing_legs=(str(rng.choice(scene.individual().leg_names)),))
    if kind == "mirror":
        scene = replace(scene, heading_deg=rng.choice([0, 180]) + rng.uniform(-10, 10))
    leg_mm = scene.individual().leg_length
    scene = replace(
        scene,
        px_per_mm=rng.uniform(*ranges.leg_px) / leg_mm,
        speed_mm_s=rng.uniform(*ranges.pace) * leg_mm * scene.capture_fps,
    )
    if kind == "ring":
        turn = rng.uniform(-0.8, 0.8) * scene.capture_fps
        return replace(
            scene, width=720, height=560, n_frames=56, enters_and_leaves=False, turn_deg_s=turn
        )
    if kind in ("bench", "circuit"):
        return _staying(scene, rng, leg_mm, stops=kind == "bench")
    return _crossing(scene, rng, leg_mm)


def write_varied(folder: Path, seed: int, kind: str) -> None:
    """Render a varied scene with its truth, through a rig if its kind has one."""
    scene, rng = varied_scene(seed, kind), np.random.default_rng(seed)
    if kind == "mirror":
        Filming.of(scene, mirror_rig(scene, rng.uniform(43, 47))).save(folder)
    elif kind == "ring":
        Filming.of(scene, ring_rig(scene, 2 + seed % 3, rng.uniform(25, 45))).save(folder)
    else:
        simulate(scene).save(folder)


def _staying(scene: Scene, rng: np.random.Generator, leg_mm: float, stops: bool) -> Scene:
    radius_mm = leg_mm * (rng.uniform(3, 10) if stops else rng.uniform(1.3, 2.5))
    start = int(rng.integers(30, 50))
    return replace(
        scene,
        width=1024,
        height=768,
        enters_and_leaves=False,
        turn_deg_s=float(rng.choice([-1, 1]) * np.degrees(scene.speed_mm_s / radius_mm)),
        stop_frames=(start, start + int(rng.integers(25, 40))) if stops else None,
    )


def _crossing(scene: Scene, rng: np.random.Generator, leg_mm: float) -> Scene:
    """Choose the picture that suits the speed best, then the speed that just crosses it."""
    path = Arc(np.radians(scene.heading_deg), rng.uniform(-0.06, 0.06) / leg_mm)
    clearance = clearance_mm(scene.individual())
    seconds = ((scene.n_frames or 0) - 2 * EMPTY_FRAMES) / scene.capture_fps
    options = []
    for width in range(512, 1025, 64):
        sized = replace(scene, width=width, height=width * 3 // 4)
        if sized.view_mm[1] > 2.6 * clearance or width == 1024:
            speed = crossing(path, sized.view_mm, clearance)[1] / seconds
            turn = float(np.degrees(path.curvature_per_mm * speed))
            options.append(replace(sized, speed_mm_s=speed, turn_deg_s=turn))
    return min(options, key=lambda option: abs(option.speed_mm_s - scene.speed_mm_s))


def _gait(rng: np.random.Generator, ranges: _Kind) -> Gait:
    return Gait(
        stride=rng.uniform(*ranges.stride),
        duty_factor=rng.uniform(0.48, 0.62),
        step_height=rng.uniform(0.07, 0.17),
        wave=rng.uniform(0, 1) if rng.random() < 0.35 else 0.0,
        free_front_legs=rng.random() < 0.3,
        phase_jitter=rng.uniform(0.015, 0.05),
        foothold_jitter=rng.uniform(0.02, 0.055),
        crowding=rng.uniform(*ranges.crowding),
        sway=rng.uniform(0.5, 1.5),
    )


def _lighting(rng: np.random.Generator, kind: str) -> Lighting:
    ranges = _BACKLIGHT | _LIGHT_CHANGES.get(kind, {})
    slant = rng.uniform(0.2, 0.6) * np.exp(2j * np.pi * rng.random())
    drawn: dict[str, Any] = {name: rng.uniform(*limits) for name, limits in ranges.items()}
    return Lighting(
        **drawn, specks=int(rng.integers(10, 50)), shadow_slant=(slant.real, slant.imag)
    )
