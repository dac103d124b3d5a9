"""The public face of a finished run."""

from pathlib import Path

import numpy as np
import pandas as pd

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.trial.angles import angle_table
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.saving import save
from napari_spiderpose.trial.summary import summarise
from napari_spiderpose.trial.tables import points_2d, points_3d


class Result:
    """Poses for every frame of a video. `track` makes one."""

    def __init__(self, poses: Poses) -> None:
        self._poses = poses

    @property
    def views(self) -> list[str]:
        """The views' names."""
        return [view.name for view in self._poses.preparation.sources]

    def pose2d(self, view: str | None = None) -> pd.DataFrame:
        """Give a view's points, by default the first's, in whole-frame pixels.

        There is a row for every frame, NaN without the animal, and a column for each point's
        `x`, `y` and `likelihood`: ``table["L1_tarsus", "x"]``.
        """
        if view is not None and view not in self.views:
            raise SpiderPoseError(f"There is no view {view!r}. Choose from {self.views}.")
        xy, likelihood = points_2d(self._poses, self.views.index(view or self.views[0]))
        return self._table(np.dstack([xy, likelihood]), ["x", "y", "likelihood"])

    def pose3d(self) -> pd.DataFrame:
        """Give the points in millimetres, laid out as `pose2d`. This takes several views.

        Each point has `x`, `y`, `z`, and `error`, `ncams` and `score` as in `pose3d.csv`.
        """
        if len(self.views) < 2:
            raise SpiderPoseError(
                "One view gives no 3D points. Track with the calibration of a mirror or of "
                "several cameras."
            )
        fields = ["x", "y", "z", "error", "ncams", "score"]
        return self._table(np.dstack(points_3d(self._poses)), fields)

    def angles(self) -> pd.DataFrame:
        """Give time, trunk position, heading and joint angles, as in `angles.csv`."""
        return angle_table(self._poses)

    def summary(self) -> str:
        """Say in a few sentences what was tracked, and what to look at. The wording may change."""
        return "\n".join(summarise(self._poses))

    def save(
        self, folder: str | Path, *, overlay: bool = False, overwrite: bool = False
    ) -> list[Path]:
        """Write what `spiderpose track` writes, and list the files."""
        return save(self._poses, Path(folder), overlay=overlay, overwrite=overwrite)

    def _table(self, values: np.ndarray, fields: list[str]) -> pd.DataFrame:
        names = [self._poses.animal.plan.keypoints, fields]
        columns = pd.MultiIndex.from_product(names, names=["bodyparts", "coords"])
        frames = pd.RangeIndex(len(values), name="frame")
        return pd.DataFrame(values.reshape(len(values), -1), frames, columns)
