"""Simulating a walk in one call, and the public face of the result."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.walk_options import WalkOptions
from napari_spiderpose.trial.simulating.simulation import Simulation, check_folder

_Path = str | os.PathLike[str]


class SimulatedWalk:
    """A walk with its truth. `simulate_walk` makes one; frames are rendered when it is saved."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    def facts(self) -> dict[str, Any]:
        """Give what `scene.json` says: the outcome, the speed, the stride, reflexes and more."""
        return self._simulation.facts()

    def pose3d(self) -> pd.DataFrame:
        """Give the true points in millimetres, a row a frame: ``table["L1_tarsus", "x"]``."""
        clip = self._simulation.film.first
        names = [clip.keypoints, ["x", "y", "z"]]
        columns = pd.MultiIndex.from_product(names, names=["bodyparts", "coords"])
        frames = pd.RangeIndex(len(clip), name="frame")
        return pd.DataFrame(clip.xyz_mm.reshape(len(clip), -1), frames, columns, copy=True)

    def stance(self) -> pd.DataFrame:
        """Give whether each leg's foot is planted, a row a frame."""
        return self._simulation.stance()

    def summary(self) -> str:
        """Say in a few sentences what happened. The wording may change."""
        return self._simulation.summary()

    def save(
        self,
        folder: _Path,
        *,
        video: bool = True,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> list[Path]:
        """Write what `spiderpose simulate` writes, and list the files."""
        return self._simulation.save(
            Path(folder), video=video, overwrite=overwrite, progress=progress or quietly
        )


def simulate_walk(
    out: _Path | None = None,
    *,
    body: _Path | None = None,
    size: float | None = None,
    speed_mm_s: float | None = None,
    gait: _Path | None = None,
    attributes: Mapping[str, Any] | _Path | None = None,
    terrain: _Path = "flat",
    terrain_scale: float = 1.0,
    material: Literal["rough", "paper", "plastic", "glass"] | None = None,
    start: Sequence[float] | None = None,
    goals: Sequence[Sequence[float]] = (),
    loose_objects: int = 0,
    loose_mass_g: float | None = None,
    calibration: _Path | None = None,
    rig: Literal["top", "side", "mirror", "ring"] | None = None,
    picture: tuple[int, int] | None = None,
    px_per_mm: float | None = None,
    fps: float | None = None,
    exposure_us: float | None = None,
    lighting: Literal["back", "front", "dark-field"] = "back",
    seconds: float | None = None,
    seed: int = 0,
    video: bool = True,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> SimulatedWalk:
    """Let an arthropod walk, after ap Cenydd and Teahan (2007), and film it with its truth.

    Parameters
    ----------
    out
        A folder for the video, the truth and the animation. Without one, nothing is written.
    body, size
        A built-in body or a body file, and a multiple of its size. By default `dolomedes`, or
        whatever the gait was measured on.
    speed_mm_s, gait
        A speed in place of the species' own; or a `gait.json`, or its folder, to walk like.
    attributes
        Changes to the species' attributes, such as ``{"stride": 0.6}``, or a TOML file of them.
    terrain, terrain_scale, material
        "flat", "steps", "wall", "ceiling", "torus", "gap", "glass" or a mesh file; a factor on
        its size; and a material for all of it.
    start, goals
        Places (x, y, z) in millimetres, in place of the terrain's own.
    loose_objects, loose_mass_g
        How many pebbles lie in the way, and the mass of each. They need the extra `physics`.
    calibration, rig, picture, px_per_mm
        A calibration file; or a built-in rig, with its (width, height) and its scale.
    fps, exposure_us, lighting
        The capture rate, the exposure in microseconds, and where the light comes from.
    seconds
        Stop after this long, even short of the goal.
    seed
        Chooses the individual, and all else that is random.
    video
        Whether to render. Without, `out` gets the truth and the animation alone.
    progress
        Called with a stage's name, the steps done and the steps in all. It may raise to cancel.

    Raises
    ------
    SpiderPoseError
        For bad input, with the cause and the remedy.
    """
    given = {name: value for name, value in locals().items() if name in WalkOptions.model_fields}
    options = WalkOptions.checked(**given)
    if out is not None:
        check_folder(Path(out), options, overwrite=overwrite)
    walk = SimulatedWalk(Simulation(options, progress or quietly))
    if out is not None:
        walk.save(out, video=video, overwrite=overwrite, progress=progress)
    return walk
