"""Simulating a walk in one call, and the public face of the result."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.walk_options import WalkOptions
from napari_spiderpose.formats.gltf import Prop, write_gltf
from napari_spiderpose.simulation.procedural.journey import Journey
from napari_spiderpose.simulation.procedural.terrain import Part
from napari_spiderpose.simulation.puppet import puppet
from napari_spiderpose.trial.outputs import refuse_taken, write_together
from napari_spiderpose.trial.simulating.casting import cast
from napari_spiderpose.trial.simulating.staging import stage

FORMAT = 1
SCENE_FILE, STANCE_FILE, ANIMATION_FILE = "scene.json", "stance.csv", "walk.glb"
CALIBRATION_FILE = "calibration.toml"
_ALWAYS = (SCENE_FILE, STANCE_FILE, ANIMATION_FILE, CALIBRATION_FILE, "truth3d.csv")
_ENDINGS = {
    "arrived": "reached its goal",
    "blocked": "found its way blocked, and gave up",
    "out of time": "was still on its way",
}

_Path = str | os.PathLike[str]


class SimulatedWalk:
    """A walk with its truth. `simulate_walk` makes one; frames are rendered when it is saved."""

    def __init__(self, options: WalkOptions, progress: Progress = quietly) -> None:
        self._options, self._notes = options, list[str]()
        creature = cast(options, self._notes)
        self._journey, self._film = stage(creature, options, self._notes, progress)
        unseen = [name for name, clip in self._film.clips.items() if not clip.in_view.any()]
        self._notes += [f"The view {name!r} never shows the animal." for name in unseen]

    def facts(self) -> dict[str, Any]:
        """Give what `scene.json` says of the walk: its outcome, speed, stride, reflexes and more."""
        return self._film.first.facts() | {"views": list(self._film.clips), "notes": self._notes[:]}

    def pose3d(self) -> pd.DataFrame:
        """Give the true points in millimetres, a row a frame: ``table["L1_tarsus", "x"]``."""
        clip = self._film.first
        names = [clip.keypoints, ["x", "y", "z"]]
        columns = pd.MultiIndex.from_product(names, names=["bodyparts", "coords"])
        return pd.DataFrame(clip.xyz_mm.reshape(len(clip), -1), self._frames, columns, copy=True)

    def stance(self) -> pd.DataFrame:
        """Give whether each leg's foot is planted, a row a frame."""
        legs = self._journey.creature.animal.leg_names
        return pd.DataFrame(self._journey.stance, self._frames, legs, copy=True)

    def summary(self) -> str:
        """Say in a few sentences what happened. The wording may change."""
        facts = self.facts()
        lines = [
            "The {body}, with legs of {leg_length_mm:.3g} mm, {ending} after {frames} frames at "
            "{capture_fps:g} fps.".format(**facts, ending=_ENDINGS[facts["outcome"]])
        ]
        if facts["duty_factor"] is not None:
            lines.append(
                "Speed {speed_mm_s:.4g} mm/s, stride {stride_length_mm:.3g} mm at "
                "{stride_frequency_hz:.3g} Hz, duty factor {duty_factor:.2f}.".format(**facts)
            )
        if facts["stance_reflexes"] or facts["searches"] or facts["slips"]:
            lines.append(
                "Steps out of turn: {stance_reflexes}. Searches for a hold: {searches}. "
                "Slips: {slips}.".format(**facts)
            )
        return "\n".join(lines + self._notes)

    def save(
        self,
        folder: _Path,
        *,
        video: bool = True,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> list[Path]:
        """Write what `spiderpose simulate` writes, and list the files."""
        film = replace(self._film, has_videos=video, progress=progress or quietly)

        def write(drafts: Path) -> None:
            film.save(drafts)
            self.stance().astype(int).to_csv(drafts / STANCE_FILE, lineterminator="\n")
            _write_animation(drafts / ANIMATION_FILE, self._journey)
            stamp = {"format": FORMAT, "written_by": f"napari-spiderpose {version('napari-spiderpose')}"}
            files = {"files": sorted(path.name for path in drafts.iterdir())}
            write_json(drafts / SCENE_FILE, stamp | self.facts() | files)

        names = [f"truth2d_{view}.csv" for view in film.clips] + [f"{v}.mp4" for v in film.videos()]
        check_folder(Path(folder), self._options, names, overwrite=overwrite)
        return replace_simulation(Path(folder), write, overwrite=overwrite)

    @property
    def _frames(self) -> pd.RangeIndex:
        return pd.RangeIndex(len(self._journey), name="frame")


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
    walk = SimulatedWalk(options, progress or quietly)
    if out is not None:
        walk.save(out, video=video, overwrite=overwrite, progress=progress)
    return walk


def check_folder(
    folder: Path, options: WalkOptions, names: Sequence[str] = (), *, overwrite: bool
) -> None:
    """Refuse to replace files unasked, and ever to replace a calibration that is the user's."""
    refuse_taken([folder / name for name in (*_ALWAYS, *names)], overwrite=overwrite)
    ours = folder / CALIBRATION_FILE
    is_given = options.calibration and options.calibration.resolve() == ours.resolve()
    if is_given and ours not in _earlier_files(folder):
        raise SpiderPoseError(f"Saving would replace {ours} itself. Choose another folder.")


def replace_simulation(
    folder: Path, write: Callable[[Path], None], *, overwrite: bool
) -> list[Path]:
    """Write a folder's files together, and delete what is left of an earlier simulation."""
    earlier = _earlier_files(folder)
    written = write_together(folder, write, overwrite=overwrite)
    for path in earlier.difference(written):
        with suppress(OSError):
            path.unlink()
    return written


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write a draft's JSON."""
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def colour_of_part(part: Part) -> tuple[float, float, float, float]:
    """Give the RGBA in which a part of the terrain is shown."""
    if part.material == "glass":
        return (0.55, 0.8, 0.9, 0.3)
    return (0.6, 0.4, 0.22, 1.0) if part.mass_g else (0.5, 0.5, 0.47, 1.0)


def _earlier_files(folder: Path) -> set[Path]:
    try:
        listed = list(json.loads((folder / SCENE_FILE).read_bytes())["files"])
        return {path for path in folder.iterdir() if path.name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _write_animation(path: Path, journey: Journey) -> None:
    poses = [journey.pose(frame) for frame in range(len(journey))]
    props = [
        Prop(part.name, part.triangles, colour_of_part(part), journey.motions.get(number))
        for number, part in enumerate(journey.course.parts)
    ]
    write_gltf(path, puppet(journey.creature.animal, poses), journey.fps, props)
