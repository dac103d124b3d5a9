"""Looking at one frame again: its segmentation, and each term of its energy."""

from dataclasses import replace

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.core.settings import Weights
from napari_spiderpose.engine.blobs import grown
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.observation import Observation, observe
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.video.base import Video


def look_again(
    ready: Preparation, view: int, video: Video, frame: int, pose: Pose, weights: Weights
) -> Observation | None:
    """Cut one view at a known pose. This is quick, so no segmentation is ever stored.

    Frames come from `video`, so that the tracker's own reader is left where it is.
    """
    source = ready.views[view]
    source = replace(source, footage=Footage(video, source.footage.region), weights=weights)
    seen = observe(source, frame, ready.animal, pose)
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
        "contrast": evidence.contrast.min(axis=0),
        "ising": evidence.ising * (grown(seen.mask, 3) & grown(~seen.mask, 3)),
        "shape": shape.reshape(seen.mask.shape),
    }
