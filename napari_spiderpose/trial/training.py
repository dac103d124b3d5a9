"""A run's confident frames as a model-labelled training set for DeepLabCut or SLEAP."""

import json
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Box
from napari_spiderpose.core.tracks import Tracks
from napari_spiderpose.formats import deeplabcut_project, sleap
from napari_spiderpose.formats.deeplabcut_project import CONFIG_FILE, PICTURES_FOLDER
from napari_spiderpose.formats.extras import import_extra
from napari_spiderpose.trial.finished import FinishedRun
from napari_spiderpose.trial.links import VideoMissingError, find_videos
from napari_spiderpose.trial.outputs import refuse_taken, write_together
from napari_spiderpose.video.base import Video

MARK = "model-labelled"


@dataclass(frozen=True, eq=False)
class _Labelled:
    """One view's saved pictures, and their points in the pictures' own pixels."""

    name: str
    keypoints: list[str]
    frames: list[int]
    box: Box
    pictures: list[Path]
    xy_px: np.ndarray


@dataclass(frozen=True)
class TrainingSet:
    """Up to `n_frames` of each view, in which every point reaches `min_likelihood`."""

    run: FinishedRun
    views: list[str]
    min_likelihood: float
    n_frames: int
    progress: Progress

    def save_project(self, folder: Path, *, overwrite: bool) -> list[Path]:
        """Write a DeepLabCut project."""
        refuse_taken([folder / CONFIG_FILE], overwrite=overwrite)
        chosen = self._choose()

        def write(drafts: Path) -> None:
            views = list(self._labelled(chosen, drafts / PICTURES_FOLDER))
            for view in views:
                deeplabcut_project.write_labels(view.pictures, view.keypoints, view.xy_px, MARK)
            sizes = {v.name: (v.box[2] - v.box[0], v.box[3] - v.box[1]) for v in views}
            config = deeplabcut_project.config_text(folder, views[0].keypoints, sizes, MARK)
            (drafts / CONFIG_FILE).write_text(config, encoding="utf-8")
            about = json.dumps(self._provenance(views), indent=2)
            (drafts / f"{MARK}.json").write_text(about + "\n", encoding="utf-8")

        return write_together(folder, write, overwrite=overwrite)

    def save_package(self, path: Path, *, overwrite: bool) -> list[Path]:
        """Write a SLEAP file with the pictures inside it."""
        refuse_taken([path], overwrite=overwrite)
        import_extra("sleap_io", "sleap")
        chosen = self._choose()

        def write(drafts: Path) -> None:
            with tempfile.TemporaryDirectory(dir=drafts) as scratch:
                views = list(self._labelled(chosen, Path(scratch)))
                pictures = [(view.pictures, view.xy_px) for view in views]
                about = self._provenance(views)
                sleap.write_package(drafts / path.name, views[0].keypoints, pictures, MARK, about)

        return write_together(path.parent, write, overwrite=overwrite)

    def _choose(self) -> dict[str, tuple[Tracks, list[int]]]:
        chosen = {}
        lost = {leg.upper() for leg in self.run.record.settings.missing_legs}
        for view in self.views:
            tracks = self.run.pose2d(view)
            owned = [name.partition("_")[0] not in lost for name in tracks.keypoints]
            # A network takes a point without a label for one that is not there.
            sure = np.flatnonzero((tracks.likelihood[:, owned] >= self.min_likelihood).all(axis=1))
            if len(sure):
                unlike = most_unlike(tracks.positions[sure][:, owned], self.n_frames)
                chosen[view] = tracks, sorted(sure[unlike].tolist())
        if not chosen:
            raise SpiderPoseError(
                f"No frame has every point in view with a likelihood of "
                f"{self.min_likelihood:g}. Correct some frames, or lower --min-likelihood."
            )
        return chosen

    def _labelled(
        self, chosen: dict[str, tuple[Tracks, list[int]]], folder: Path
    ) -> Iterator[_Labelled]:
        for view, (tracks, frames) in chosen.items():
            # DeepLabCut takes what follows a dot for the video's ending.
            parts = dict.fromkeys([self.run.folder.resolve().name, view])
            name = re.sub(r"[^\w-]", "_", "_".join(parts))
            digits = len(str(len(tracks.positions)))
            pictures = [folder / name / f"img{frame:0{digits}}.png" for frame in frames]
            (folder / name).mkdir(parents=True)
            with self._open(view, len(tracks.positions)) as video:
                # A mirror's picture shows the animal twice, so each view is cut out of it.
                boxes = np.array([(0, 0, video.width, video.height), *self.run.regions(view)])
                x0, y0 = map(int, boxes[:, :2].max(axis=0))
                x1, y1 = map(int, boxes[:, 2:].min(axis=0))
                for done, (frame, path) in enumerate(zip(frames, pictures, strict=True)):
                    self.progress(f"Pictures of {view}", done, len(frames))
                    _write_png(path, video.picture(frame, (x0, y0, x1, y1)))
            xy_px = tracks.positions[frames] - (x0, y0)
            xy_px[((xy_px < -0.5) | (xy_px > (x1 - x0 - 0.5, y1 - y0 - 0.5))).any(axis=-1)] = np.nan
            yield _Labelled(name, list(tracks.keypoints), frames, (x0, y0, x1, y1), pictures, xy_px)

    def _open(self, view: str, n_frames: int) -> Video:
        link = self.run.of_its_video(self.run.record.links, view)
        try:
            (video,) = find_videos([link], self.run.folder)
        except VideoMissingError as error:
            raise SpiderPoseError(
                f"A training set needs the video that was tracked, {self.run.video(view) or view}. "
                "Put it back, or beside the run's folder."
            ) from error
        if video.n_frames != n_frames:
            video.close()
            raise SpiderPoseError(
                f"{video.path} has {video.n_frames} frames, but the run has {n_frames}. Put back "
                "the video that was tracked."
            )
        return video

    def _provenance(self, views: list[_Labelled]) -> dict[str, Any]:
        return {
            "format": 1,
            "labels": MARK,
            "note": "A tracker placed these points. Check them before you test a network on them.",
            "tracked_by": self.run.record.written_by,
            "min_likelihood": self.min_likelihood,
            "views": {view.name: {"frames": view.frames, "crop": view.box} for view in views},
        }


def most_unlike(xy: np.ndarray, n: int) -> list[int]:
    """Choose n of some poses (n_poses, n_points, 2), each the furthest from those before it.

    Neighbouring frames, and those of a stop, would teach a network the same thing many times.
    """
    shapes = (xy - xy.mean(axis=1, keepdims=True)).reshape(len(xy), -1)
    chosen, distance = [], np.full(len(xy), np.inf)
    for _ in range(min(n, len(xy))):
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(shapes - shapes[chosen[-1]], axis=1))
        distance[chosen[-1]] = -1
    return chosen


def _write_png(path: Path, picture: np.ndarray) -> None:
    pixels = picture[..., ::-1] if picture.ndim == 3 else picture
    path.write_bytes(cv2.imencode(".png", pixels)[1].tobytes())
