"""Objects that lie loose on the terrain and give way underfoot, moved by MuJoCo.

Its world is in leg lengths and in the animal's mass, so that a fly and a tarantula are alike to it.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.procedural.creature import Creature
from napari_spiderpose.simulation.procedural.generator import GaitGenerator
from napari_spiderpose.simulation.procedural.terrain import Terrain
from napari_spiderpose.simulation.procedural.vectors import UP, across, at_most, direction, length

_GRAVITY_MM_S2 = 9810.0
# In the time that it takes to fall half a leg's length.
_STEP, _SETTLING = 0.01, 12.0
_SURROUNDINGS, _CELL, _MOST_CELLS = 2.0, 0.2, 200
_GIVE = 0.1  # how far a foot follows an object that yields
_SPRAWL = 0.6  # a leg's outward push, as a share of the weight on it
_FRICTION = 0.4


class LooseObjects:
    """Keeps a terrain's loose parts where gravity and the feet have put them.

    Attributes
    ----------
    motions
        By the number of each loose part, its 4×4 motion from where it was put.
    """

    def __init__(self, terrain: Terrain, creature: Creature) -> None:
        self._mujoco, self._terrain = _engine(), terrain
        self._unit_mm = creature.animal.leg_length
        self._unit_s = math.sqrt(self._unit_mm / _GRAVITY_MM_S2)
        loose = {k: part for k, part in enumerate(terrain.parts) if part.mass_g}
        self._bodies = {k: body for body, k in enumerate(loose, start=1)}
        self._centres = {k: part.triangles.mean(axis=(0, 1)) for k, part in loose.items()}
        self.motions = {k: np.eye(4) for k in loose}
        self._model = self._build(creature.attributes.mass_g)
        self._data = self._mujoco.MjData(self._model)
        self._pushes: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._owed = 0.0
        self._mujoco.mj_step(self._model, self._data, round(_SETTLING / _STEP))
        self._follow()

    def bear(self, walker: GaitGenerator, seconds: float) -> None:
        """Load the objects with the feet that stand on them, and carry those feet along."""
        planted, riders = walker.planted, {}
        for leg in np.flatnonzero(planted).tolist():
            hold = walker.feet[leg].hold
            if (part := int(self._terrain.part_of[hold.triangle])) in self._bodies:
                riders[leg] = part
                if leg not in self._pushes:
                    push = _SPRAWL * direction(across(hold.place - walker.trunk.place, UP)) - UP
                    local = np.linalg.solve(self.motions[part], [*hold.place, 1])
                    self._pushes[leg] = local, hold.place / self._unit_mm + _GIVE * push
        self._pushes = {leg: self._pushes[leg] for leg in riders}
        n_steps, self._owed = divmod(self._owed + seconds / self._unit_s, _STEP)
        for _ in range(int(n_steps)):
            self._data.qfrc_applied[:] = 0
            for leg, part in riders.items():
                self._press(part, *self._pushes[leg], weight=1 / planted.sum())
            self._mujoco.mj_step(self._model, self._data)
        self._follow()
        for leg, part in riders.items():
            foot = walker.feet[leg]
            foot.hold = replace(foot.hold, place=(self.motions[part] @ self._pushes[leg][0])[:3])

    def _press(self, part: int, local: np.ndarray, towards: np.ndarray, weight: float) -> None:
        """Push as a springy leg does, so that a light object yields and is not shot away."""
        body = self._bodies[part]
        place = (self._motion(part) @ local)[:3] / self._unit_mm
        # Any stiffer, and the steps would be too long for an object this light.
        stiffness = min(weight / _GIVE, self._model.body_mass[body] * (0.1 / _STEP) ** 2)
        force = stiffness * at_most(towards - place, 2 * _GIVE)
        self._mujoco.mj_applyFT(
            self._model, self._data, force, np.zeros(3), place, body, self._data.qfrc_applied
        )

    def _motion(self, part: int) -> np.ndarray:
        body, motion = self._bodies[part], np.eye(4)
        motion[:3, :3] = self._data.xmat[body].reshape(3, 3)
        motion[:3, 3] = self._data.xpos[body] * self._unit_mm - motion[:3, :3] @ self._centres[part]
        return motion

    def _follow(self) -> None:
        for k, centre in self._centres.items():
            motion = self._motion(k)
            change = (motion - self.motions[k]) @ [*centre, 1] / self._unit_mm
            if max(length(change), abs(motion - self.motions[k])[:3, :3].max()) > 1e-3:
                self.motions[k] = motion
                moved = self._terrain.parts[k].moved(motion)
                self._terrain.move(self._terrain.spans[k], moved.triangles)

    def _build(self, animal_g: float) -> Any:
        kinds, spec = self._mujoco.mjtGeom, self._mujoco.MjSpec()
        spec.option.timestep, spec.option.gravity = _STEP, [0, 0, -1]
        spec.default.geom.friction[0], spec.default.geom.solref = _FRICTION, [4 * _STEP, 1]
        low, high, heights = self._ground()
        floor, rise = heights.min(), np.ptp(heights) + 1e-6
        spec.add_hfield(
            name="ground",
            size=[*(high - low) / 2, rise, 1],
            nrow=heights.shape[0],
            ncol=heights.shape[1],
            userdata=((heights - floor) / rise).ravel(),
        )
        spec.worldbody.add_geom(
            type=kinds.mjGEOM_HFIELD, hfieldname="ground", pos=[*(low + high) / 2, floor]
        )
        for k, centre in self._centres.items():
            part = self._terrain.parts[k]
            corners = np.unique(part.triangles.reshape(-1, 3) - centre, axis=0) / self._unit_mm
            mass = (part.mass_g or 0) / animal_g
            spec.add_mesh(name=str(k), uservert=corners.ravel())
            body = spec.worldbody.add_body(pos=centre / self._unit_mm)
            body.add_freejoint()
            body.add_geom(type=kinds.mjGEOM_MESH, meshname=str(k), mass=mass)
        model = spec.compile()
        # Stands in for the leg's own damping and for resistance to rolling.
        model.dof_damping[:] = 2 * model.dof_M0
        return model

    def _ground(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Sample the heights around the objects: MuJoCo would take any mesh for its hull."""
        centres = np.array(list(self._centres.values())) / self._unit_mm
        low, high = centres.min(axis=0) - _SURROUNDINGS, centres.max(axis=0) + _SURROUNDINGS
        counts = np.minimum((high - low) / _CELL, _MOST_CELLS).astype(int)
        x, y = np.meshgrid(*(np.linspace(low[k], high[k], counts[k]) for k in (0, 1)))
        top = centres[:, 2].max() + 1
        above = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, top)])
        fixed = Terrain([part for part in self._terrain.parts if not part.mass_g])
        below = above - (top - low[2]) * UP
        shares = fixed.cast(above * self._unit_mm, below * self._unit_mm)[0]
        return low[:2], high[:2], (top - shares * (top - low[2])).reshape(x.shape)


def _engine() -> Any:
    try:
        import mujoco
    except ImportError as error:
        raise SpiderPoseError(
            "Loose objects need the MuJoCo physics engine. "
            'Install it with: pip install "napari-spiderpose[physics]"'
        ) from error
    return mujoco
