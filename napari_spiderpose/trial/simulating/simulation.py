"""A walk before its cameras, and the folder that it is saved as."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.walk_options import WalkOptions
from napari_spiderpose.formats.gltf import Prop, write_gltf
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

_GLASS, _LOOSE, _FIXED = (0.55, 0.8, 0.9, 0.3), (0.6, 0.4, 0.22, 1.0), (0.5, 0.5, 0.47, 1.0)


class Simulation:
    """Walks when it is made. Frames are rendered when it is saved."""

    def __init__(self, options: WalkOptions, progress: Progress = quietly) -> None:
        self.options, self._notes = options, list[str]()
        creature = cast(options, self._notes)
        self.journey, self.film = stage(creature, options, self._notes, progress)
        unseen = [name for name, clip in self.film.clips.items() if not clip.in_view.any()]
        self._notes += [f"The view {name!r} never shows the animal." for name in unseen]

    def facts(self) -> dict[str, Any]:
        """Give what `scene.json` says of the walk."""
        return self.film.first.facts() | {"views": list(self.film.clips), "notes": self._notes[:]}

    def stance(self) -> pd.DataFrame:
        """Give whether each leg's foot is planted, a row a frame."""
        frames, legs = (
            pd.RangeIndex(len(self.journey), name="frame"),
            self.film.first.animal.leg_names,
        )
        return pd.DataFrame(self.journey.stance, frames, legs, copy=True)

    def props(self) -> list[Prop]:
        """Give the terrain's parts as they are shown in 3D."""
        props = []
        for number, part in enumerate(self.journey.course.parts):
            colour = _GLASS if part.material == "glass" else _LOOSE if part.mass_g else _FIXED
            props.append(Prop(part.name, part.triangles, colour, self.journey.motions.get(number)))
        return props

    def summary(self) -> str:
        """Say in a few sentences what happened. The wording may change."""
        facts = self.facts()
        lines = [
            "The {body}, with legs of {leg_length_mm:.3g} mm, {ending} after {frames} frames at "
            "{capture_fps:g} fps.".format(**facts, ending=_ENDINGS[facts["outcome"]])
        ]
        if facts["duty_factor"] is not None and facts["outcome"] != "blocked":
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
        folder: Path,
        *,
        video: bool = True,
        overwrite: bool = False,
        progress: Progress = quietly,
        then: Callable[[Path, list[Path]], None] = lambda drafts, videos: None,
    ) -> list[Path]:
        """Write all files or none, in place of an earlier simulation's. `then` may add to them."""
        film = replace(self.film, has_videos=video, progress=progress)

        def write(drafts: Path) -> None:
            videos, journey = film.save(drafts), self.journey
            self.stance().astype(int).to_csv(drafts / STANCE_FILE, lineterminator="\n")
            figure = puppet(film.first.animal, [journey.pose(i) for i in range(len(journey))])
            write_gltf(drafts / ANIMATION_FILE, figure, journey.fps, self.props())
            then(drafts, videos)
            files = sorted(path.name for path in drafts.iterdir())
            write_record(drafts / SCENE_FILE, self.facts() | {"files": files})

        names = [f"truth2d_{view}.csv" for view in film.clips] + [f"{v}.mp4" for v in film.videos()]
        check_folder(folder, self.options, names, overwrite=overwrite)
        earlier = _earlier_files(folder)
        written = write_together(folder, write, overwrite=overwrite)
        for path in earlier.difference(written):
            with suppress(OSError):
                path.unlink()
        return written


def check_folder(
    folder: Path, options: WalkOptions, names: Sequence[str] = (), *, overwrite: bool
) -> None:
    """Refuse to replace files unasked, and ever to replace a calibration that is the user's."""
    refuse_taken([folder / name for name in (*_ALWAYS, *names)], overwrite=overwrite)
    ours = folder / CALIBRATION_FILE
    is_given = options.calibration and options.calibration.resolve() == ours.resolve()
    if is_given and ours not in _earlier_files(folder):
        raise SpiderPoseError(f"Saving would replace {ours} itself. Choose another folder.")


def write_record(path: Path, content: Mapping[str, Any]) -> None:
    """Write a draft's JSON, with its format and what wrote it."""
    stamp = {"format": FORMAT, "written_by": f"napari-spiderpose {version('napari-spiderpose')}"}
    path.write_text(json.dumps({**stamp, **content}, indent=2) + "\n", encoding="utf-8")


def _earlier_files(folder: Path) -> set[Path]:
    try:
        listed = list(json.loads((folder / SCENE_FILE).read_bytes())["files"])
        return {path for path in folder.iterdir() if path.name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
