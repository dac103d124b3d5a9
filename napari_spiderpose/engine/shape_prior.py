"""The pose-specific shape prior: the pixel loops, which know nothing of joints or cameras.

They see chains of discs (see `capsules`). At signed distance d from the nearest capsule a pixel is
animal with probability P = e + (1 - 2e) / (1 + exp(d / softness)). The floor e caps the cost, or
the cut would erase any leg that the model has missed, and the mistake would confirm itself.
"""

import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_spiderpose.core.compiling import brief_kernel, inlined, kernel
from napari_spiderpose.engine.capsules import DISTANCE, FAR, OUT_X, OUT_Y, SHARE, strips_near
from napari_spiderpose.engine.lanes import (
    Lanes,
    larger,
    load,
    smaller,
    store,
    total,
    where,
)

_FLOOR = 0.1
SHAPE_CAP = float(np.log((1 - _FLOOR) / _FLOOR))
# The prior is flat beyond these bounds of s = d / softness.
REACH = 4.0
# A pixel that saves less is nobody's claim.
_LEAST_CLAIM = 0.05
_BLANK = np.zeros(0, np.float32)

ENERGY, BY_PLACE, BY_RADIUS = 1, 2, 4
"""What may be wanted of a cost. Slopes by radius come only with those by place."""


def _polynomials() -> list[tuple[np.float32, ...]]:
    """Fit the prior's functions as polynomials in s², which unlike tables suit vector arithmetic.

    A pixel labelled y costs even + (1/2 - y) logit, whose slope is logit' (P - y).
    """
    s = REACH * np.cos(np.linspace(0, np.pi / 2, 64, endpoint=False))
    logistic, span = 1 / (1 + np.exp(s)), np.tanh(REACH / 2)
    p = 0.5 + (1 - 2 * _FLOOR) * (logistic - 0.5) / span
    slope = -(1 - 2 * _FLOOR) * logistic * (1 - logistic) / span
    variance = p * (1 - p)
    curves = [-np.log(variance) / 2, np.log(p / (1 - p)) / s, (p - 0.5) / s, slope / variance]
    fits = np.polyfit(s * s, np.transpose([*curves, slope**2 / variance]), 6)
    return [tuple(fit) for fit in fits.T.astype(np.float32)]


_EVEN, _LOGIT_OVER_S, _P_OVER_S, _LOGIT_SLOPE, _INFORMATION = _polynomials()


class Blocks(NamedTuple):
    """An energy (C,) around some discs: its gradient (C, N, 3), and Gauss-Newton's curvature.

    That is `own` (C, N, 3, 3) of each disc, and `shared` (C, N - 1, 3, 3) with the next.
    """

    energy: np.ndarray
    gradient: np.ndarray
    own: np.ndarray
    shared: np.ndarray

    @classmethod
    def zero(cls, n_chains: int, n_discs: int) -> "Blocks":
        """Make room."""
        own, shared = np.zeros((n_chains, n_discs, 3, 3)), np.zeros((n_chains, n_discs - 1, 3, 3))
        return cls(np.zeros(n_chains), np.zeros((n_chains, n_discs, 3)), own, shared)


def shape_log_odds(distance: np.ndarray, softness: float) -> np.ndarray:
    """Give log P / (1 - P) at these signed distances."""
    s = np.minimum(np.maximum(distance / softness, -REACH), REACH)
    return 2 * np.arctanh(np.tanh(s * -0.5) * float((1 - 2 * _FLOOR) / np.tanh(REACH / 2)))


def is_compiled() -> bool:
    """Tell whether numba has the pixel loops ready, in this process or in its cache."""
    loop: Any = _cost
    return bool(loop.signatures) or any(Path(loop.stats.cache_path).glob("shape_prior._cost*"))


class _Slate(threading.local):
    """Pictures on which parts are tried. Every loop leaves them as it found them."""

    nearest = claimed = _BLANK

    def of_size(self, size: int) -> "_Slate":
        if len(self.nearest) < size:
            self.nearest, self.claimed = np.full(size, FAR), np.zeros(size, np.float32)
        return self


_slate = _Slate()


def distances_at(
    pixels: np.ndarray | slice,
    shape: tuple[int, ...],
    discs: np.ndarray,
    solid: np.ndarray,
    softness: float,
) -> np.ndarray:
    """Give what a `Canvas` with these parts would hold at some flat pixels, without making one."""
    start, cell, geometry = strips_near(discs, solid, REACH * softness, shape)
    nearest = _slate.of_size(size := shape[0] * shape[1]).nearest
    _draw(start[-1], cell, geometry, nearest)
    distances = nearest[:size][pixels].copy()
    _wipe(start[-1], cell, nearest)
    return distances


class Canvas:
    """The signed distance to some fixed parts, beside which other parts are tried."""

    def __init__(self, shape: tuple[int, ...], softness: float) -> None:
        self.shape, self.softness = shape, softness
        self._size, self._flat = shape[0] * shape[1], _BLANK

    @property
    def distance(self) -> np.ndarray:
        """From the nearest part; FAR where the prior is flat."""
        if self._flat is _BLANK:
            self._flat = np.full(self._size, FAR)
        return self._flat.reshape(self.shape)

    def draw(self, discs: np.ndarray, solid: np.ndarray) -> "Canvas":
        """Add parts for good."""
        start, cell, geometry = strips_near(discs, solid, REACH * self.softness, self.shape)
        _draw(start[-1], cell, geometry, self.distance.ravel())
        return self

    def cost(
        self,
        discs: np.ndarray,
        solid: np.ndarray,
        labels: np.ndarray,
        group: int,
        wanted: int = ENERGY | BY_PLACE | BY_RADIUS,
    ) -> Blocks:
        """Give what adding the chains would cost: each `group` of them as if it were alone.

        What is not `wanted` stays zero.
        """
        strips = strips_near(discs, solid, REACH * self.softness, self.shape)
        blocks, nearest = Blocks.zero(*discs.shape[:2]), _slate.of_size(self._size).nearest
        _cost(*strips, labels.ravel(), group, wanted, self.softness, self._flat, nearest, *blocks)
        return blocks

    def overlaps(self, discs: np.ndarray, solid: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Give, for each pair of chains, the saving that both would claim for the same pixels."""
        strips = strips_near(discs, solid, REACH * self.softness, self.shape)
        overlaps, slate = np.zeros((len(discs), len(discs))), _slate.of_size(self._size)
        pictures = self._flat, slate.nearest, slate.claimed
        _overlaps(*strips, labels.ravel(), self.softness, *pictures, overlaps)
        return overlaps


@inlined
def _at(k: tuple[np.float32, ...], u: Lanes) -> Lanes:
    return (((((k[0] * u + k[1]) * u + k[2]) * u + k[3]) * u + k[4]) * u + k[5]) * u + k[6]


@inlined
def _scaled(distance: Lanes, softness: float) -> Lanes:
    return smaller(larger(distance * (1 / softness), -REACH), REACH)


@inlined
def _price(s: Lanes, label: Lanes) -> Lanes:
    return _at(_EVEN, s * s) + (0.5 - label) * s * _at(_LOGIT_OVER_S, s * s)


@inlined
def _lower(first: Any, stop: int, cell: np.ndarray, geometry: np.ndarray, to: np.ndarray) -> None:
    for i in range(first, stop):
        store(to, cell[i], smaller(load(geometry, (i, DISTANCE, 0)), load(to, cell[i])))


@inlined
def _claim(distance: Lanes, at: int, nearest: np.ndarray, fixed: np.ndarray) -> tuple[Lanes, Lanes]:
    """Wipe the pixels that a strip is nearest to. Give those it adds, and the fixed distances."""
    drawn = load(nearest, at)
    store(nearest, at, where(drawn == distance, FAR, drawn))
    before = load(fixed, at) if len(fixed) else 0.0 * distance + FAR
    return (drawn == distance) & (distance < before), before


@inlined
def _weighed(sums: Any, value: Lanes, t: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    return sums[0] + value, sums[1] + value * t, sums[2] + value * t * t


@inlined
def _put_slope(blocks: Any, a: int, sums: Any, scale: float) -> None:
    gradient, _, _, k = blocks
    gradient[k, a] -= scale * total(sums[0] - sums[1])
    gradient[k + 1, a] -= scale * total(sums[1])


@inlined
def _put_curvature(blocks: Any, a: int, b: int, sums: Any, scale: float) -> None:
    _, own, shared, k = blocks
    whole, once = scale**2 * total(sums[0]), scale**2 * total(sums[1])
    twice = scale**2 * total(sums[2])
    own[k, a, b] = own[k, b, a] = own[k, a, b] + whole - 2 * once + twice
    own[k + 1, a, b] = own[k + 1, b, a] = twice
    shared[k, a, b] = shared[k, b, a] = once - twice


@kernel
def _draw(stop: int, cell: np.ndarray, geometry: np.ndarray, distance: np.ndarray) -> None:
    # A plain 0 would have `_lower` compiled once more, for that literal.
    _lower(np.int64(0), stop, cell, geometry, distance)


@brief_kernel
def _wipe(stop: int, cell: np.ndarray, distance: np.ndarray) -> None:
    for i in range(stop):
        store(distance, cell[i], larger(load(distance, cell[i]), FAR))


@kernel
def _cost(
    start: np.ndarray,
    cell: np.ndarray,
    geometry: np.ndarray,
    labels: np.ndarray,
    group: int,
    wanted: int,
    softness: float,
    fixed: np.ndarray,
    nearest: np.ndarray,
    energy: np.ndarray,
    gradient: np.ndarray,
    own: np.ndarray,
    shared: np.ndarray,
) -> None:
    n = shared.shape[1]
    for capsule in range(len(energy) * n):
        c, k = capsule // n, capsule % n
        if k == 0 and c % group == 0:
            _lower(start[capsule], start[min(c + group, len(energy)) * n], cell, geometry, nearest)
        if start[capsule] == start[capsule + 1]:
            continue
        cost = 0.0 * load(geometry, (start[capsule], DISTANCE, 0))
        x = y = r = xx = xy = yy = xr = yr = rr = (cost, cost, cost)
        for i in range(start[capsule], start[capsule + 1]):
            distance = load(geometry, (i, DISTANCE, 0))
            mine, before = _claim(distance, cell[i], nearest, fixed)
            s, label = _scaled(distance, softness), load(labels, cell[i])
            if wanted & ENERGY:
                price = _price(s, label) - _price(_scaled(before, softness), label)
                cost += where(mine, price, 0.0)
            edge = mine & (s > -REACH)
            if not wanted & BY_PLACE:
                continue
            slope = _at(_LOGIT_SLOPE, s * s) * (0.5 + s * _at(_P_OVER_S, s * s) - label)
            slope, bend = where(edge, slope, 0.0), where(edge, _at(_INFORMATION, s * s), 0.0)
            # The distance shrinks as the nearest disc moves towards the pixel, or grows.
            u, v = load(geometry, (i, OUT_X, 0)), load(geometry, (i, OUT_Y, 0))
            t = load(geometry, (i, SHARE, 0))
            x, y = _weighed(x, slope * u, t), _weighed(y, slope * v, t)
            xx, xy = _weighed(xx, bend * u * u, t), _weighed(xy, bend * u * v, t)
            yy = _weighed(yy, bend * v * v, t)
            if wanted & BY_RADIUS:
                r, rr = _weighed(r, slope, t), _weighed(rr, bend, t)
                xr, yr = _weighed(xr, bend * u, t), _weighed(yr, bend * v, t)
        energy[c] += total(cost)
        blocks, scale = (gradient[c], own[c], shared[c], k), 1 / softness
        if wanted & BY_PLACE:
            _put_slope(blocks, 0, x, scale)
            _put_slope(blocks, 1, y, scale)
            _put_curvature(blocks, 0, 0, xx, scale)
            _put_curvature(blocks, 0, 1, xy, scale)
            _put_curvature(blocks, 1, 1, yy, scale)
        if wanted & BY_RADIUS:
            _put_slope(blocks, 2, r, scale)
            _put_curvature(blocks, 0, 2, xr, scale)
            _put_curvature(blocks, 1, 2, yr, scale)
            _put_curvature(blocks, 2, 2, rr, scale)


@kernel
def _overlaps(
    start: np.ndarray,
    cell: np.ndarray,
    geometry: np.ndarray,
    labels: np.ndarray,
    softness: float,
    fixed: np.ndarray,
    nearest: np.ndarray,
    claimed: np.ndarray,
    overlaps: np.ndarray,
) -> None:
    """Lay each chain's savings out in `claimed`, and compare those of the chains before it.

    Savings take the place of the strips' shares, which are not needed here.
    """
    n = (len(start) - 1) // max(len(overlaps), 1)
    for c in range(len(overlaps)):
        first, stop = start[c * n], start[(c + 1) * n]
        _lower(first, stop, cell, geometry, nearest)
        for i in range(first, stop):
            distance, label = load(geometry, (i, DISTANCE, 0)), load(labels, cell[i])
            mine, before = _claim(distance, cell[i], nearest, fixed)
            saving = _price(_scaled(before, softness), label)
            saving -= _price(_scaled(distance, softness), label)
            saving = where(mine & (saving > _LEAST_CLAIM), saving, 0.0)
            store(geometry, (i, SHARE, 0), saving)
            store(claimed, cell[i], load(claimed, cell[i]) + saving)
        for other in range(c if first < stop else 0):
            both = 0.0 * load(claimed, 0)
            for i in range(start[other * n], start[(other + 1) * n]):
                both += smaller(load(geometry, (i, SHARE, 0)), load(claimed, cell[i]))
            overlaps[c, other] = overlaps[other, c] = total(both)
        for i in range(first, stop):
            store(claimed, cell[i], 0.0 * load(claimed, cell[i]))
