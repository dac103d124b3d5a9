"""The pose-specific shape prior: the pixel loops, which know nothing of joints or cameras.

They see chains of discs (x, y, radius), shaped (C, N, 3), and `solid` (C, N - 1), which says
where a tapered capsule joins two. At signed distance d from the nearest capsule a pixel is
animal with probability P = e + (1 - 2e) / (1 + exp(d / softness)). The floor e caps the cost, or
the cut would erase any leg that the model has missed, and the mistake would confirm itself.
"""

from pathlib import Path

import numpy as np
from numba import njit

_FLOOR = 0.1
SHAPE_CAP = float(np.log((1 - _FLOOR) / _FLOOR))
FAR = np.float32(1e6)

# The prior is tabulated over d / softness, and is flat beyond these bounds.
_REACH = 4.0
_STEPS = 128


def _tabulate() -> np.ndarray:
    """Give a, b, a', b' and the Fisher information; a pixel labelled y costs a - y b."""
    s = np.linspace(-_REACH, _REACH, int(2 * _REACH * _STEPS) + 1)
    logistic = 1 / (1 + np.exp(s))
    span = logistic[0] - logistic[-1]
    p = _FLOOR + (1 - 2 * _FLOOR) * (logistic - logistic[-1]) / span
    slope = -(1 - 2 * _FLOOR) * logistic * (1 - logistic) / span
    slope[[0, -1]] = 0
    a, b = np.log((1 - _FLOOR) / (1 - p)), np.log(p / (1 - p)) + SHAPE_CAP
    return np.stack([a, b, slope / (1 - p), slope / (p * (1 - p)), slope**2 / (p * (1 - p))], 1)


_TABLE = _tabulate()


def shape_log_odds(distance: np.ndarray, softness: float) -> np.ndarray:
    """Give log P / (1 - P) at these signed distances."""
    steps = (np.clip(distance / softness, -_REACH, _REACH) + _REACH) * _STEPS
    return _TABLE[np.rint(steps).astype(int), 1] - SHAPE_CAP


def is_compiled() -> bool:
    """Tell whether numba has the pixel loops ready, in this process or in its cache."""
    cache = Path(_cost.stats.cache_path or "")
    return bool(_cost.signatures) or any(cache.glob("shape_prior._cost*"))


class Canvas:
    """The signed distance to some fixed parts, on which other parts are tried and wiped off."""

    def __init__(self, shape: tuple[int, ...], softness: float) -> None:
        self.softness = softness
        self.distance = np.full(shape, FAR)
        self._scratch = (
            np.full(shape, -1, np.int32),
            np.empty(self.distance.size, np.int32),
            np.empty(self.distance.size, np.float32),
        )

    def draw(self, discs: np.ndarray, solid: np.ndarray) -> "Canvas":
        """Add parts for good."""
        owner, touched, _ = self._scratch
        n = _draw(discs, solid, 0, len(discs), self.softness, self.distance, *self._scratch)
        owner.flat[touched[:n]] = -1
        return self

    def cost(
        self, discs: np.ndarray, solid: np.ndarray, labels: np.ndarray, group: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Give what adding the chains would cost: each `group` of them as if it were alone.

        Returns
        -------
        energy, gradient, own, shared
            Shapes (C,), (C, N, 3), (C, N, 3, 3) and (C, N - 1, 3, 3). The last two are the
            Gauss-Newton blocks of each disc, and of each disc with the next.
        """
        return _cost(discs, solid, labels, group, self.softness, self.distance, *self._scratch)

    def overlaps(self, discs: np.ndarray, solid: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Give, for each pair of chains, the saving that both would claim for the same pixels."""
        return _overlaps(discs, solid, labels, self.softness, self.distance, *self._scratch)


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _row(distance: float, softness: float) -> int:
    return int((min(max(distance / softness, -_REACH), _REACH) + _REACH) * _STEPS + 0.5)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _axes(discs: np.ndarray) -> np.ndarray:
    """Give each capsule's direction, length, and the lean of its sides' normals along it."""
    axes = np.empty((discs.shape[0], discs.shape[1] - 1, 4))
    for c in range(axes.shape[0]):
        for k in range(axes.shape[1]):
            dx, dy = discs[c, k + 1, 0] - discs[c, k, 0] + 1e-6, discs[c, k + 1, 1] - discs[c, k, 1]
            length = np.sqrt(dx * dx + dy * dy) + 1e-9
            taper = min(max((discs[c, k + 1, 2] - discs[c, k, 2]) / length, -0.999), 0.999)
            axes[c, k, 0], axes[c, k, 1], axes[c, k, 2] = dx / length, dy / length, length
            axes[c, k, 3] = taper / np.sqrt(1 - taper * taper)
    return axes


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _draw(
    discs: np.ndarray,
    solid: np.ndarray,
    first: int,
    stop: int,
    softness: float,
    distance: np.ndarray,
    owner: np.ndarray,
    touched: np.ndarray,
    before: np.ndarray,
) -> int:
    """Lower `distance` near some chains, and list the pixels changed with their old values."""
    rows, columns = distance.shape
    axes = _axes(discs[first:stop])
    band, n = _REACH * softness, 0
    for c in range(first, stop):
        for k in range(solid.shape[1]):
            if not solid[c, k]:
                continue
            ax, ay, ar = discs[c, k, 0], discs[c, k, 1], discs[c, k, 2]
            bx, by, br = discs[c, k + 1, 0], discs[c, k + 1, 1], discs[c, k + 1, 2]
            ux, uy, length, lean = axes[c - first, k]
            reach = max(ar, br) + band
            for y in range(_cell(min(ay, by) - reach, rows), _cell(max(ay, by) + reach, rows)):
                left, right = min(ax, bx) - reach, max(ax, bx) + reach
                if abs(uy) > 0.05:
                    middle, half = ax + (y - ay) * ux / uy, reach / abs(uy)
                    left, right = max(left, middle - half), min(right, middle + half)
                for x in range(_cell(left, columns), _cell(right, columns)):
                    along, across = (x - ax) * ux + (y - ay) * uy, (y - ay) * ux - (x - ax) * uy
                    foot = min(max(along + lean * abs(across), 0.0), length)
                    d = np.sqrt((along - foot) ** 2 + across**2) - ar - (br - ar) * foot / length
                    if d < band and d < distance[y, x]:
                        if owner[y, x] < 0:
                            touched[n], before[n] = y * columns + x, distance[y, x]
                            n += 1
                        distance[y, x], owner[y, x] = d, c * 64 + k
    return n


@njit(cache=True, nogil=True, inline="always")
def _cell(position: float, size: int) -> int:
    """Give the first pixel beyond a position, kept within 0…size."""
    return int(min(max(position + 1.0, 0.0), size))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _cost(
    discs: np.ndarray,
    solid: np.ndarray,
    labels: np.ndarray,
    group: int,
    softness: float,
    distance: np.ndarray,
    owner: np.ndarray,
    touched: np.ndarray,
    before: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    n_chains, n_discs = discs.shape[:2]
    energy, gradient = np.zeros(n_chains), np.zeros((n_chains, n_discs, 3))
    own, shared = np.zeros((n_chains, n_discs, 3, 3)), np.zeros((n_chains, n_discs - 1, 3, 3))
    axes = _axes(discs)
    for first in range(0, n_chains, group):
        n = _draw(discs, solid, first, first + group, softness, distance, owner, touched, before)
        for i in range(n):
            y, x = divmod(touched[i], np.int32(distance.shape[1]))
            c, k = owner[y, x] >> 6, owner[y, x] & 63
            new, old, label = (
                _row(distance[y, x], softness),
                _row(before[i], softness),
                labels[y, x],
            )
            distance[y, x], owner[y, x] = before[i], -1
            energy[c] += _TABLE[new, 0] - _TABLE[old, 0] - label * (_TABLE[new, 1] - _TABLE[old, 1])
            if new == 0:
                continue
            slope = (_TABLE[new, 2] - label * _TABLE[new, 3]) / softness
            curvature = _TABLE[new, 4] / softness**2
            ux, uy, length, lean = axes[c, k, 0], axes[c, k, 1], axes[c, k, 2], axes[c, k, 3]
            px, py = x - discs[c, k, 0], y - discs[c, k, 1]
            foot = min(max(px * ux + py * uy + lean * abs(py * ux - px * uy), 0.0), length)
            px, py, t = px - foot * ux, py - foot * uy, foot / length
            norm = np.sqrt(px * px + py * py) + 1e-9
            # The distance shrinks as the nearest disc moves towards the pixel, or grows.
            by_disc = (-px / norm, -py / norm, -1.0)
            for a in range(3):
                gradient[c, k, a] += slope * (1 - t) * by_disc[a]
                gradient[c, k + 1, a] += slope * t * by_disc[a]
                for b in range(3):
                    product = curvature * by_disc[a] * by_disc[b]
                    own[c, k, a, b] += (1 - t) * (1 - t) * product
                    own[c, k + 1, a, b] += t * t * product
                    shared[c, k, a, b] += t * (1 - t) * product
    return energy, gradient, own, shared


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _overlaps(
    discs: np.ndarray,
    solid: np.ndarray,
    labels: np.ndarray,
    softness: float,
    distance: np.ndarray,
    owner: np.ndarray,
    touched: np.ndarray,
    before: np.ndarray,
) -> np.ndarray:
    overlaps = np.zeros((len(discs), len(discs)))
    # Each pixel keeps a linked list of the chains that claim it.
    latest = np.full(distance.size, -1, np.int32)
    claims = [(0, 0.0, np.int64(0))]
    for c in range(len(discs)):
        for i in range(_draw(discs, solid, c, c + 1, softness, distance, owner, touched, before)):
            y, x = divmod(touched[i], np.int32(distance.shape[1]))
            new, old, label = (
                _row(distance[y, x], softness),
                _row(before[i], softness),
                labels[y, x],
            )
            distance[y, x], owner[y, x] = before[i], -1
            saving = _TABLE[old, 0] - _TABLE[new, 0] - label * (_TABLE[old, 1] - _TABLE[new, 1])
            if saving > 0.05:
                claim = np.int64(latest[touched[i]])
                latest[touched[i]] = len(claims)
                claims.append((c, saving, claim))
                while claim >= 0:
                    other, theirs, claim = claims[claim]
                    overlaps[c, other] += min(saving, theirs)
                    overlaps[other, c] += min(saving, theirs)
    return overlaps
