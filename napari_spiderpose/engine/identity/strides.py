"""Other moments of a run at which the legs stood as they do now, whatever the gait."""

import cv2
import numpy as np

from napari_spiderpose.engine.identity.run import Run

_WINDOW_FRAMES = 5
_NEARBY_FRAMES = 4
# In leg lengths. A tip further off than this is just different, or one wrong leg would decide.
_UNLIKE = 0.2


def find_echoes(run: Run, novelty: np.ndarray) -> np.ndarray:
    """Give the tips (T, 2, C, 3), as `Run.local` has them, of the two frames most like each.

    The second is a mirror image, which is free of the mistakes that one side makes in every
    stride. Tips are NaN where there is no such frame or leg.
    """
    animal = run.animal
    tips = run.shapes()[:, :, -1]
    opposite = {"L": "R", "R": "L"}
    chain_of = dict(zip(animal.leg_names, animal.legs, strict=True))
    mirrored = np.full_like(tips, np.nan)
    for name, chain in chain_of.items():
        if (twin := chain_of.get(opposite[name[0]] + name[1:])) is not None:
            mirrored[:, chain] = tips[:, twin]
    clock = np.cumsum(novelty)
    nearby = np.abs(clock[:, None] - clock) < _NEARBY_FRAMES - 0.5
    echoes = []
    for library, barred in ((tips, nearby), (mirrored, False)):
        unlike = _unlikeness(tips[:, animal.legs], library[:, animal.legs]) + barred
        found = unlike.min(axis=1)[:, None, None] < 1
        echoes.append(np.where(found, library[unlike.argmin(axis=1)], np.nan))
    return np.stack(echoes, axis=1)


def _unlikeness(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Compare every frame with every other, from 0 to below 1, together with their neighbours."""
    n, n_legs = ours.shape[:2]
    a, b = ((tips[..., 0] + 1j * tips[..., 1]).astype(np.complex64) for tips in (ours, theirs))
    apart = np.zeros((n, n), np.float32)
    for leg in range(n_legs):
        apart += np.fmin(np.abs(a[:, None, leg] - b[:, leg]), _UNLIKE)
    # Along the diagonals, both frames advance.
    along = np.eye(_WINDOW_FRAMES) / (_WINDOW_FRAMES * n_legs)
    return cv2.filter2D(apart, -1, along, borderType=cv2.BORDER_REPLICATE)
