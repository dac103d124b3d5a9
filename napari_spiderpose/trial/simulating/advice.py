"""The numbers that decide how well a rig will do, and what to say about them."""

from typing import Any

import numpy as np

from napari_spiderpose.trial.simulating.simulation import Simulation

# Rules of thumb.
_LEAST_LEG_PX, _LEAST_TIP_PX, _LEAST_FRAMES, _LEAST_STRIDES = 70, 1.2, 10, 3
_MOST_BLUR = 0.08  # of a leg's length
_MOST_LOST_PERCENT = 2.0
_GAIT_NAMES = {"speed_mm_s": "speed", "stride_length_mm": "stride", "duty_factor": "duty factor"}


def whole_frames(simulation: Simulation) -> np.ndarray:
    """Give the frames in which the first view shows every foot."""
    return np.flatnonzero(simulation.film.first.in_view[:, _feet(simulation)].all(axis=1))


def measure_rig(simulation: Simulation) -> dict[str, Any]:
    """Give the animal's size, speed and stay in the first view, in pixels and frames."""
    clip, facts, creature = simulation.film.first, simulation.facts(), simulation.journey.creature
    frames, feet = whole_frames(simulation), _feet(simulation)
    speeds_px = np.linalg.norm(np.gradient(clip.xy_px[:, feet], axis=0)[frames], axis=-1)
    tip_mm = 2 * creature.legs.radius[:, len(creature.animal.plan.segments)].mean()
    frames_per_stride = facts["capture_fps"] / creature.frequency_hz
    return {
        "capture_fps": facts["capture_fps"],
        "exposure_us": 1e6 * clip.scene.lighting.exposure / facts["capture_fps"],
        "px_per_mm": facts["px_per_mm"],
        "leg_length_px": facts["leg_length_mm"] * facts["px_per_mm"],
        "tip_width_px": float(tip_mm * facts["px_per_mm"]),
        "blur_px": float(np.percentile(speeds_px, 95) * clip.scene.lighting.exposure),
        "frames_per_stride": frames_per_stride,
        "strides_in_view": len(frames) / frames_per_stride,
        "feet_in_view": {
            name: float(view.in_view[frames][:, feet].mean())
            for name, view in simulation.film.clips.items()
        },
    }


def summarise(record: dict[str, Any]) -> list[str]:
    """Say what accuracy to expect."""
    accuracy, in_3d = record["accuracy"], "_3d" * ("tip_median_3d" in record["accuracy"])
    sentences = [
        f"Expect a median tip error of {accuracy['tip_median_mm']:.2g} mm{' in 3D' * bool(in_3d)} "
        f"({accuracy['tip_median' + in_3d]:.1f} % of a leg), and "
        f"{accuracy['lost_percent' + in_3d]:.1f} % of tips lost."
    ]
    errors = [
        f"{label} {100 * (measure['found'] / measure['true'] - 1):+z.1f} %"
        for name, label in _GAIT_NAMES.items()
        if (measure := record["gait"][name])["found"] is not None and measure["true"]
    ]
    gait = f"Errors of the gait: {', '.join(errors)}." if errors else "No gait could be measured."
    return [
        *sentences,
        gait,
        "Real footage is harder than rendered, so take this as the best case.",
    ]


def advise(rig: dict[str, Any], accuracy: dict[str, Any] | None = None) -> list[str]:
    """Name the rig's weak points, each with its remedy."""
    advice = []
    if (zoom := max(_LEAST_LEG_PX / rig["leg_length_px"], _LEAST_TIP_PX / rig["tip_width_px"])) > 1:
        advice.append(
            f"A leg is only {rig['leg_length_px']:.0f} pixels long and {rig['tip_width_px']:.1f} "
            f"wide at its tip. Zoom in to {zoom * rig['px_per_mm']:.3g} px/mm or more."
        )
    if (frames := rig["frames_per_stride"]) < _LEAST_FRAMES:
        advice.append(
            f"A stride takes only {frames:.1f} frames. "
            f"Record at {rig['capture_fps'] * _LEAST_FRAMES / frames:.0f} fps or more."
        )
    if (excess := rig["blur_px"] / (_MOST_BLUR * rig["leg_length_px"])) > 1:
        advice.append(
            f"A swinging foot smears over {rig['blur_px']:.0f} pixels. "
            f"Expose for {rig['exposure_us'] / excess:.0f} µs or less."
        )
    if rig["strides_in_view"] < _LEAST_STRIDES:
        advice.append(
            f"The whole animal is in view for only {rig['strides_in_view']:.1f} strides. "
            f"Widen the view to hold {_LEAST_STRIDES} or more."
        )
    advice += [
        f"The view {name!r} shows only {share:.0%} of the feet meanwhile. Aim it at the same place."
        for name, share in rig["feet_in_view"].items()
        if share < 0.7
    ]
    if not advice and accuracy and accuracy["lost_percent"] > _MOST_LOST_PERCENT:
        advice.append("Legs were lost. More frames a second, or a second view, tell them apart.")
    return advice


def _feet(simulation: Simulation) -> np.ndarray:
    return np.char.endswith(simulation.film.first.keypoints, "_tarsus")
