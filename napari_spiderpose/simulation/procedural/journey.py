"""Walking a course from its start to its last goal, and the record of that."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.simulation.procedural.courses import Course
from napari_spiderpose.simulation.procedural.creature import Creature
from napari_spiderpose.simulation.procedural.foot import State
from napari_spiderpose.simulation.procedural.generator import GaitGenerator
from napari_spiderpose.simulation.procedural.loose import LooseObjects
from napari_spiderpose.simulation.procedural.terrain import Terrain
from napari_spiderpose.simulation.procedural.vectors import across, length, trunk_angles
from napari_spiderpose.simulation.walker import Walk

Outcome = Literal["arrived", "blocked", "out of time"]

MAX_FRAMES, MAX_STRIDES = 20_000, 2_000
WALKING = "Walking"
_TICKS_PER_STRIDE = 24
_PATIENCE = 12  # strides without getting anywhere
_HEADWAY, _NEAR, _THERE = 0.2, 1.0, 0.3  # in leg lengths


class Journey(Walk):
    """A finished walk. Time counts in frames, and may lie between them.

    Attributes
    ----------
    states
        Shape (n_frames, n_legs): each foot's `State`.
    motions
        By the number of each loose part, its 4×4 motions from where it was put, frame by frame.
    """

    def __init__(self, record: "_Record", course: Course, fps: float, outcome: Outcome) -> None:
        self.creature, self.course = record.walker.creature, course
        self.fps, self.outcome, self.stride_mm = fps, outcome, self.creature.stride_mm
        self.stance_reflexes = record.walker.stance_reflexes
        self._ticks_per_frame = every = record.ticks_per_frame
        self._states, self._ages = np.array(record.states), np.array(record.ages)
        self.states = self._states[::every]
        self.stance = self.states == State.PLANTED
        self.motions = {
            k: np.array([m[k] for m in record.motions[::every]]) for k in record.motions[0]
        }
        self._places, self._bends = np.array(record.places), np.array(record.angles)
        # Yaw and roll leap as the trunk passes the vertical, so they cannot be interpolated.
        self._turns = Slerp(np.arange(len(self._places)), Rotation.from_matrix(record.rotations))

    def __len__(self) -> int:
        return len(self.states)

    def pose(self, frame: float) -> Pose:
        """Give the pose at any time, between frames too."""
        tick = min(max(frame * self._ticks_per_frame, 0), len(self._places) - 1)
        first = min(int(tick), len(self._places) - 2)
        place, angles = (
            table[first] + (tick - first) * (table[first + 1] - table[first])
            for table in (self._places, self._bends)
        )
        return Pose(np.array([*place, *trunk_angles(self._turns(tick).as_matrix())]), angles)

    def facts(self) -> dict[str, Any]:
        """Measure the walk that came about, which on rough ground is not the one intended."""
        periods, stances = np.hstack([self._strides(leg) for leg in range(self.stance.shape[1])])
        # Measured a stride apart, so that the trunk's bobbing adds nothing.
        every = min(max(round(self.fps / self.creature.frequency_hz), 1), len(self) - 1)
        places = self._places[:: self._ticks_per_frame]
        speed = np.linalg.norm(places[every:] - places[:-every], axis=1).mean() * self.fps / every
        frequency = float(self.creature.frequency_hz / periods.mean()) if len(periods) else None
        return {
            "capture_fps": self.fps,
            "frames": len(self),
            "body": self.creature.animal.plan.name,
            "leg_length_mm": self.creature.animal.leg_length,
            "outcome": self.outcome,
            "speed_mm_s": float(speed),
            "stride_frequency_hz": frequency,
            "stride_length_mm": float(speed / frequency) if frequency else None,
            "duty_factor": float(stances.sum() / periods.sum()) if frequency else None,
            "stance_reflexes": int(self.stance_reflexes.sum()),
            "searches": self._count(State.SEARCHING),
            "slips": self._count(State.SLIPPING),
            "attributes": self.creature.attributes.model_dump(),
        }

    def _strides(self, leg: int) -> np.ndarray:
        """Give the period and the stance (2, n) of each whole stride, in strides at full pace.

        They are timed between ticks, which would round them alike whenever a stride is a whole
        number of them.
        """
        tick = self.creature.frequency_hz / (self.fps * self._ticks_per_frame)
        change = np.diff((self._states[:, leg] == State.PLANTED).astype(int), prepend=np.nan)
        down, up, ages = np.flatnonzero(change > 0), np.flatnonzero(change < 0), self._ages[:, leg]
        to_go = 1 - self.creature.attributes.duty_factor - ages[down - 1]
        landings = (down - 1) * tick + np.where((to_go >= 0) & (to_go <= tick), to_go, tick / 2)
        lifts = (up * tick - ages[up])[np.searchsorted(up, down[:-1])]
        return np.array([np.diff(landings), lifts - landings[:-1]])

    def _count(self, state: State) -> int:
        return int((np.diff((self._states == state).astype(int), axis=0) > 0).sum())


class _Record:
    def __init__(self, walker: GaitGenerator, loose: LooseObjects | None, every: int) -> None:
        self.walker, self._loose, self.ticks_per_frame = walker, loose, every
        self.places: list[np.ndarray] = []
        self.rotations: list[np.ndarray] = []
        self.angles: list[np.ndarray] = []
        self.states: list[list[State]] = []
        self.ages: list[list[float]] = []
        self.motions: list[dict[int, np.ndarray]] = []
        self.note()

    def note(self) -> None:
        self.places.append(self.walker.trunk.place)
        self.rotations.append(self.walker.trunk.rotation)
        self.angles.append(self.walker.limbs.angles)
        self.states.append([foot.state for foot in self.walker.feet])
        self.ages.append([foot.age for foot in self.walker.feet])
        self.motions.append(dict(self._loose.motions) if self._loose else {})


class _Pilot:
    """Passes from goal to goal, and notices when the animal is getting nowhere."""

    def __init__(self, goals: Sequence[np.ndarray], walker: GaitGenerator) -> None:
        self._goals, self._trunk = list(goals), walker.trunk
        self._leg_mm = walker.creature.animal.leg_length
        self._nearest, self._waited = math.inf, 0.0
        # Turning about gains no ground either.
        self._patience = _PATIENCE + 180 / walker.creature.attributes.turn_deg
        self.covered_mm = 0.0

    @property
    def goal(self) -> np.ndarray:
        return self._goals[0]

    def outcome(self, strides: float) -> Outcome | None:
        way = self.goal - self._trunk.place
        distance = length(way) / self._leg_mm
        self._waited += strides
        if distance < self._nearest - _HEADWAY:
            self.covered_mm += min(self._nearest - distance, 1) * self._leg_mm
            self._nearest, self._waited = distance, 0.0
        if distance < _NEAR and len(self._goals) > 1:
            self._goals.pop(0)
            self._nearest = math.inf
        elif distance < _NEAR and length(across(way, self._trunk.up)) < _THERE * self._leg_mm:
            return "arrived"
        return "blocked" if self._waited > self._patience else None


def walk_course(
    creature: Creature,
    course: Course,
    fps: float,
    *,
    seconds: float | None = None,
    progress: Progress = quietly,
) -> Journey:
    """Walk until the last goal is reached, the way is blocked, or the time is up."""
    strides_per_frame = creature.frequency_hz / fps
    route_mm = float(np.linalg.norm(np.diff(course.route, axis=0), axis=1).sum())
    n_frames = _frame_limit(route_mm / creature.stride_mm, strides_per_frame, fps, seconds)
    ticks = math.ceil(_TICKS_PER_STRIDE * strides_per_frame)
    terrain = Terrain(course.parts)
    loose = LooseObjects(terrain, creature) if any(p.mass_g for p in course.parts) else None
    start = terrain.nearest_contact(course.route[0], math.inf)
    assert start is not None
    walker = GaitGenerator(creature, terrain, start, course.route[1] - start.place)
    record, pilot = _Record(walker, loose, ticks), _Pilot(list(course.route[1:]), walker)
    for _ in range(1, n_frames):
        progress(WALKING, round(min(100 * pilot.covered_mm / (route_mm + 1e-9), 100)), 100)
        for _ in range(ticks):
            if loose is not None:
                loose.bear(walker, 1 / (fps * ticks))
            walker.step(pilot.goal, strides_per_frame / ticks)
            record.note()
        if outcome := pilot.outcome(strides_per_frame):
            return Journey(record, course, fps, outcome)
    return Journey(record, course, fps, "out of time")


def _frame_limit(strides: float, per_frame: float, fps: float, seconds: float | None) -> int:
    wanted = strides / per_frame if seconds is None else min(seconds * fps, strides / per_frame)
    if wanted > MAX_FRAMES or max(wanted, 2) * per_frame > MAX_STRIDES:
        raise SpiderPoseError(
            f"This walk would take {wanted:,.0f} frames and {wanted * per_frame:,.0f} strides, "
            f"beyond the limits of {MAX_FRAMES:,} and {MAX_STRIDES:,}. Limit its seconds, or "
            "choose a nearer goal, a smaller terrain scale or another frame rate."
        )
    asked = math.inf if seconds is None else seconds * fps
    return max(round(min(asked, MAX_FRAMES, MAX_STRIDES / per_frame)), 2)
