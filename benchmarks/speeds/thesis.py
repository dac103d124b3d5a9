"""Time the scheme of Pullar (2009) on a few frames: `thesis.py VIDEO [SETTING=VALUE…]`.

Powell's method moves one parameter at a time, and every pose that it tries costs a full-frame
distance map and a fresh cut. A frame takes minutes, so only its first poses are tried.
"""

import sys
import time
from contextlib import closing

import cv2
import maxflow
import numpy as np
from scipy.optimize import minimize

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.video.reader import open_video

_FRAMES, _POSES_TRIED = 3, 5
# The thesis's model, and the fewest poses that bracket a minimum along each of its parameters.
_DEGREES_OF_FREEDOM, _POSES_A_PARAMETER = 43, 3
_NOISE, _ISING, _LEG_WIDTH_PX = 10.0, 1.0, 4.0


def energy(ready: Preparation, grey: np.ndarray, pose: Pose) -> float:
    """Draw the stick model, and give the value of the whole frame's minimum cut."""
    view = ready.views[0]
    xy = view.camera.project(joint_positions(ready.animal.chains, pose)) - view.footage.origin
    sticks = cv2.polylines(np.ones_like(grey), list(xy.round().astype(np.int32)), False, 0)
    shape_odds = _LEG_WIDTH_PX - cv2.distanceTransform(sticks, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    graph = maxflow.GraphFloat()
    nodes = graph.add_grid_nodes(grey.shape)
    for axis, neighbour in enumerate(([[0, 0, 0], [0, 0, 0], [0, 1, 0]], [[0, 0, 1]])):
        step = np.diff(grey.astype(float), axis=axis, append=0)
        cost = _ISING + np.exp(-0.5 * (step / _NOISE) ** 2)
        graph.add_grid_edges(nodes, cost, np.array(neighbour), symmetric=True)
    as_background = 0.5 * ((grey - view.background.mean) / _NOISE) ** 2
    as_animal = np.log(256 / _NOISE) + np.logaddexp(0, -shape_odds)
    graph.add_grid_tedges(nodes, as_animal, as_background + np.logaddexp(0, shape_odds))
    return graph.maxflow()


def poses_tried(ready: Preparation, frame: int) -> int:
    """Begin Powell's search in one frame."""
    grey, start = ready.views[0].footage.grey(frame), ready.start_pose

    def at(x: np.ndarray) -> float:
        return energy(ready, grey, Pose(x[:6], x[6:].reshape(start.angles.shape)))

    first = np.concatenate([start.trunk, start.angles.ravel()])
    return minimize(at, first, method="Powell", options={"maxfev": _POSES_TRIED}).nfev


def main() -> None:
    """Print the time a pose, and the least that a frame would take."""
    with open_video(sys.argv[1]) as video, closing(Trial([video])) as trial:
        trial.configure(Settings.checked(**dict(pair.split("=", 1) for pair in sys.argv[2:])))
        ready = trial.prepare()
        frames = ready.frames[ready.frames.index(ready.start_frame) :][:_FRAMES]
        started = time.perf_counter()
        n_poses = sum(poses_tried(ready, frame) for frame in frames)
        seconds = (time.perf_counter() - started) / n_poses
    least = seconds * _DEGREES_OF_FREEDOM * _POSES_A_PARAMETER
    print(f"Thesis's scheme {seconds:6.2f} s a trial pose, so at least {least:.0f} s a frame")


if __name__ == "__main__":
    main()
