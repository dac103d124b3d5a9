"""Which limb lies along which part of the skeletons, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions, trunk_rotation
from napari_spiderpose.core.logistic import logistic
from napari_spiderpose.engine.confidence import LEAST_OWN
from napari_spiderpose.engine.fit import TRUNK_FIXED, Problem
from napari_spiderpose.engine.selection import choose
from napari_spiderpose.engine.skeleton.joints import Limbs, project
from napari_spiderpose.engine.skeleton.tracing import Tracing, at
from napari_spiderpose.engine.support import own_support
from napari_spiderpose.engine.terms import AnglePrior

# Costs are in nats, lengths in leg lengths.
_LEG_WORTH = 80.0
_END_WORTH = 0.15
_STRAY_COST = 2.0
# What a level view is worth beside one from overhead: it shows the legs on top of each other.
_SIDE_VIEW = 0.4
_NEAR = 0.025
# Legs keep their order at the knee. Feet do cross, but not far or for long.
_KNEE = 0.35
_KNEES_PER_RAD = 60.0
_FEET_PER_RAD = 20.0
_RIVAL = 0.12
_SAFE_MARGIN = 4.0
_DOUBTFUL_MARGIN = 20.0
_SPARE_MARGIN = 0.75 * _LEG_WORTH
_CROSSED_RAD = 0.05
# A limb that spans less than this share of its length has probably folded up to fit a palp.
_FOLDED = 0.38
_PROBES = np.array([0.25, 0.625, 1.0])
_SKELETON_POINTS = 250


@dataclass(frozen=True, eq=False)
class Verdict:
    """For each of the animal's limbs, the candidate that it takes and a certainty from 0 to 1."""

    chosen: np.ndarray
    certainty: np.ndarray


def judge(limbs: Limbs, pose: Pose, rest: AnglePrior, surprise: np.ndarray) -> Verdict:
    """Choose the candidates that together account best for the skeletons.

    `surprise` (K,) is what each costs by the last frames.
    """
    joints = joint_positions(limbs.chains, pose)
    problem = Problem(limbs.chains, limbs.pulls(), rest.take(limbs.chain), TRUNK_FIXED)
    knees, feet = (_out_of_order(limbs, joints, pose.trunk, share) for share in (_KNEE, 1.0))
    alone, paired = problem.energy(pose) + surprise, _KNEES_PER_RAD * knees + _FEET_PER_RAD * feet
    for tracing, worth in zip(limbs.tracings, _worths(limbs.tracings), strict=True):
        places = project(tracing.seen, joints)[0]
        claim, value = _claims(tracing, places)
        alone += worth * (_STRAY_COST * _stray_length(tracing, places) - claim @ value)
        paired += worth * (claim * value) @ claim.T
    choice = choose(limbs.chain, limbs.chains.side, alone, paired)
    chosen = np.array([choice.chosen[limb] for limb in limbs.animal.limbs])
    # A skeleton cannot tell legs that cross from legs that touch, and a guess has no end to show.
    is_crossed = feet[np.ix_(chosen, chosen)].max(axis=1) > _CROSSED_RAD
    is_guessed = (limbs.end[chosen] < 0).all(axis=1)
    needed = np.where(is_crossed | is_guessed, _DOUBTFUL_MARGIN, _SAFE_MARGIN)
    needed[_beside_a_spare_leg(limbs, pose, chosen)] = _SPARE_MARGIN
    certainty = logistic((_margin(limbs, joints[:, -1], chosen, choice.regret) - needed) / 2)
    span = np.linalg.norm(joints[chosen, -1, :2] - joints[chosen, 0, :2], axis=1)
    unfolded = logistic(40 * (span / limbs.chains.length[chosen].sum(axis=1) - _FOLDED))
    return Verdict(chosen, np.minimum(certainty, unfolded))


def _beside_a_spare_leg(limbs: Limbs, pose: Pose, chosen: np.ndarray) -> np.ndarray:
    """Tell the limbs next to a leg that has nothing to itself. They may have taken its foot."""
    animal, angles = limbs.animal, limbs.animal.chains.rest.copy()
    angles[animal.limbs] = pose.angles[chosen]
    own = [own_support(t.seen, animal, Pose(pose.trunk, angles)) for t in limbs.tracings]
    spare, side = animal.legs[np.max(own, axis=0) < LEAST_OWN], animal.chains.side
    is_next = np.abs(animal.limbs[:, None] - spare) == 1
    return (is_next & (side[animal.limbs, None] == side[spare])).any(axis=1)


def _worths(tracings: Sequence[Tracing]) -> np.ndarray:
    """Weigh the views. They share their errors, so many are not worth as many times one."""
    clarity = np.array([_SIDE_VIEW + (1 - _SIDE_VIEW) * t.seen.steepness for t in tracings])
    return _LEG_WORTH * clarity / np.linalg.norm(clarity)


def _margin(limbs: Limbs, tips: np.ndarray, chosen: np.ndarray, regret: np.ndarray) -> np.ndarray:
    """Give the cost by which each limb's best candidate with a tip elsewhere has lost."""
    apart = np.linalg.norm(tips[chosen, None] - tips, axis=-1) / limbs.animal.leg_length
    is_rival = (limbs.chain[chosen, None] == limbs.chain) & (apart > _RIVAL)
    return np.where(is_rival, regret, np.inf).min(axis=1)


def _claims(tracing: Tracing, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give how far (K, P) each limb accounts for each point and end, and their values (P,)."""
    every, leg_px = len(tracing.xy) // _SKELETON_POINTS + 1, tracing.seen.leg_px
    points, ends, line = (xy @ [1, 1j] for xy in (tracing.xy[::every], tracing.ends, places))
    link, offset = np.diff(line)[..., None], points - line[:, :-1, None]
    along = np.clip((offset * link.conj()).real / (np.abs(link) ** 2 + 1e-9), 0, 1)
    apart = np.hstack(
        [np.abs(offset - along * link).min(axis=1), np.abs(ends - line[:, -1:]) / 1.5]
    )
    value = np.repeat([every / leg_px, _END_WORTH], [len(points), len(ends)])
    return np.exp(-0.5 * (apart / (0.5 + _NEAR * leg_px)) ** 2), value


def _stray_length(tracing: Tracing, places: np.ndarray) -> np.ndarray:
    """Measure how much of each limb (K,) lies off the silhouette, in leg lengths."""
    link, leg_px = np.diff(places, axis=1), tracing.seen.leg_px
    probes = places[:, :-1, None] + link[:, :, None] * _PROBES[:, None]
    off = np.minimum(at(tracing.from_silhouette, probes) / (1 + _NEAR * leg_px), 1)
    share = np.mean(off * tracing.seen.contains(probes), axis=-1)
    return np.sum(share * np.linalg.norm(link, axis=-1), axis=1) / leg_px


def _out_of_order(limbs: Limbs, joints: np.ndarray, trunk: np.ndarray, share: float) -> np.ndarray:
    """Give the angle (K, K) by which legs of one side have crossed, at a share of their length."""
    along = np.cumsum(limbs.chains.length, axis=1)
    node = 1 + np.abs(along / along[:, -1:] - share).argmin(axis=1)
    local = (joints[np.arange(len(node)), node] - trunk[:3]) @ trunk_rotation(trunk)
    side = limbs.chains.side * np.isin(limbs.chain, limbs.animal.legs)
    aft = np.arctan2(-local[:, 0], side * local[:, 1])
    wrong = np.sign(limbs.chain - limbs.chain[:, None]) * (aft[:, None] - aft)
    return np.clip(wrong, 0, 0.5) * (np.outer(side, side) > 0)
