"""Looking at one frame again: its segmentation, and each term of its energy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.core.settings import Weights
from napari_spiderpose.engine.blobs import grown
from napari_spiderpose.engine.observation import Observation, observe
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.video.base import Video


def look_again(
    ready: Preparation, view: int, videos: Sequence[Video], frame: int, pose: Pose, weights: Weights
) -> Observation | None:
    """Cut one of `ready.sources` at a known pose. This is quick, so no segmentation is stored.

    Frames come from `videos`, so that the tracker's own readers are left where they are.
    There is nothing to see in a view that never shows the animal, or does not in this frame.
    """
    name = ready.sources[view].name
    known = next((known for known in ready.views if known.name == name), None)
    if known is None:
        return None
    # Either each view has its own video, or all share one.
    footage = replace(known.footage, video=videos[min(view, len(videos) - 1)])
    seen = observe(replace(known, footage=footage, weights=weights), frame, ready.animal, pose)
    if seen is not None:
        seen.segment(ready.animal.chains, pose)
    return seen


def paint_segmentation(labels: np.ndarray, seen: Observation) -> None:
    """Set the animal's pixels to 1 in a whole-frame picture."""
    (x, y), binning = seen.evidence.corner, seen.evidence.binning
    mask = seen.mask.repeat(binning, axis=0).repeat(binning, axis=1)
    labels[y : y + mask.shape[0], x : x + mask.shape[1]] |= mask


def term_pictures(seen: Observation, ready: Preparation, pose: Pose) -> dict[str, np.ndarray]:
    """Picture each term, named as in `Weights`, in nats.

    The likelihood and the shape are log odds of animal. Contrast is the cost of an outline at
    each pixel, and Ising the cost that the present outline pays.
    """
    evidence = seen.evidence
    shape = seen.shape_term(ready.animal.chains, pose, slice(None))
    return {
        "likelihood": evidence.log_odds,
        "contrast": evidence.contrast_costs().min(axis=0),
        "ising": evidence.ising * (grown(seen.mask, 3) & grown(~seen.mask, 3)),
        "shape": shape.reshape(seen.mask.shape),
    }
