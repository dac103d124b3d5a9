"""Consecutive tracked frames, as the second pass works on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions, trunk_rotation
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.proposals import Candidates
from napari_spiderpose.engine.sight import PackedSight, Sight

# In leg lengths: frames in which no tip is further apart than this show the same thing.
_ALIKE = 0.03


@dataclass(eq=False)
class Record:
    """What the first pass keeps of a frame, so that its video need not be read again.

    Attributes
    ----------
    spare
        The other ways in which its legs might lie.
    likelihood
        Of each chain's tip.
    """

    frame: int
    pose: Pose
    sights: Sequence[PackedSight]
    spare: Candidates
    likelihood: np.ndarray

    def seen(self) -> list[Sight]:
        """Give its labels in each view."""
        return [sight.unpacked() for sight in self.sights]


class Run:
    """Records in order of time, with their geometry as arrays.

    Attributes
    ----------
    nodes
        (T, C, N, 3), in the world.
    axes
        How many of x, y and z are measured: one view only guesses at heights.
    """

    def __init__(self, animal: Individual, records: Sequence[Record]) -> None:
        self.animal, self.records = animal, records
        self.axes = 3 if any(len(record.sights) > 1 for record in records) else 2
        self.nodes = np.empty((len(records), *animal.chains.radius.shape, 3))
        self.angles = np.empty((len(records), *animal.chains.rest.shape))
        self.places, self.turns = np.empty((len(records), 3)), np.empty((len(records), 3, 3))
        side = animal.chains.side
        self._foldings = np.column_stack([side**2, side, side**2])[:, None] / animal.leg_length
        for t, record in enumerate(records):
            self.move(t, record.pose)

    def __len__(self) -> int:
        return len(self.records)

    @property
    def sides(self) -> list[np.ndarray]:
        """The chains of the legs of each side that has any, from the front."""
        legs, side = self.animal.legs, self.animal.chains.side[self.animal.legs]
        return [legs[side == s] for s in (1, -1) if (side == s).any()]

    def move(self, t: int, pose: Pose) -> None:
        """Give one frame another pose."""
        self.records[t].pose = pose
        self.nodes[t], self.angles[t] = joint_positions(self.animal.chains, pose), pose.angles
        self.places[t], self.turns[t] = pose.trunk[:3], trunk_rotation(pose.trunk)

    def local(self, t: int | np.ndarray, chain: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Give chains' points (K, n, 3) in the trunk's frame, in leg lengths, as if on the left."""
        return (points - self.places[t, None]) @ self.turns[t] * self._foldings[chain]

    def world(self, t: int, chain: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Undo `local`."""
        return points / self._foldings[chain] @ self.turns[t].T + self.places[t]

    def shapes(self) -> np.ndarray:
        """Give every node of every frame as `local` does, shaped (T, C, N, 3)."""
        relative = self.nodes - self.places[:, None, None]
        return relative @ self.turns[:, None] * self._foldings

    def novelty(self) -> np.ndarray:
        """Give each frame's worth (T,) as evidence: those that look alike share one between them.

        A stop repeats one picture, and would otherwise turn a slight preference into a certainty.
        """
        tips = self.nodes[:, self.animal.legs, -1, :2] @ [1, 1j] / self.animal.leg_length
        now, other = np.nonzero(np.abs(tips[:, None, 0] - tips[:, 0]) < _ALIKE)
        return 1 / np.bincount(now, (np.abs(tips[now] - tips[other]) < _ALIKE).all(axis=1))
