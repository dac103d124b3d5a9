"""One clip of a limb, with its marks and the curves so far."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.curve import lines
from napari_spiderpose.engine.curve.centre_line import N_POINTS, Curve
from napari_spiderpose.engine.curve.finding import Mark, find_limb
from napari_spiderpose.engine.curve.follower import Follower
from napari_spiderpose.engine.curve.picking import Segments
from napari_spiderpose.engine.curve.run import Drawings, Run, Watch, prepare_run
from napari_spiderpose.engine.curve.silhouettes import SEGMENTERS
from napari_spiderpose.engine.footage import Footage, Survey, survey
from napari_spiderpose.trial.curve.marks import Correction, Marks, Pick
from napari_spiderpose.trial.inputs import check_inside, chosen_footages, chosen_frames
from napari_spiderpose.trial.recording import recorded_fps
from napari_spiderpose.trial.rig import arrange_rig
from napari_spiderpose.video.base import Video

MAX_FRAMES = 100_000
_SHORTEST_CORRECTION_PX = 5


class CurveTrial:
    """Checks its inputs when it is made. The videos stay their owner's to close.

    Attributes
    ----------
    curves
        The frames visited so far. One that failed has None.
    """

    def __init__(self, videos: Sequence[Video], settings: Settings, marks: Marks) -> None:
        self.videos, self.marks = videos, marks
        self.settings = settings.model_copy(update={"fps": settings.fps or recorded_fps(videos)})
        self.rig = arrange_rig(videos, settings)
        self.frames = chosen_frames(settings, videos[0])
        self.footages = chosen_footages(videos, self.rig, settings)
        self.views = list(self.footages)
        self._follower = Follower([station.camera for station in self.rig.stations])
        self.curves: dict[int, Curve | None] = {}
        self._run: Run | None = None
        self._surveys: list[Survey] = []
        self._check()

    @property
    def is_finished(self) -> bool:
        """Whether every frame has been visited."""
        return len(self.curves) == len(self.frames)

    def sees_as(self, other: "CurveTrial") -> bool:
        """Tell whether another trial has the same frames and views, whatever its units."""
        ours, theirs = ((t.frames, [vars(f) for f in t.footages.values()]) for t in (self, other))
        return ours == theirs and self.rig.matches(other.rig)

    def marked(self, marks: Marks) -> "CurveTrial":
        """Give a trial with other marks, and with what they leave standing of the work so far."""
        if marks == self.marks:
            return self
        other = CurveTrial(self.videos, self.settings, marks)
        other._surveys = self._surveys
        if marks.model_copy(update={"corrections": self.marks.corrections}) == self.marks:
            changed = set(marks.corrections).symmetric_difference(self.marks.corrections)
            first = min((correction.frame for correction in changed), default=self.frames.stop)
            other.curves.update((f, c) for f, c in self.curves.copy().items() if f < first)
        return other

    def track(self, progress: Progress = quietly, *, anew: bool = False) -> None:
        """Follow the limb, going on from wherever it was stopped or last corrected."""
        with threadpool_limits(1, "blas"):  # Threads only slow matrices as small as a tube's.
            run = self._prepared(progress)
            if anew:
                run.forget()
            run.advance(self._drawings(), progress)

    def refit(self, frame: int, progress: Progress = quietly) -> None:
        """Fit one frame with the present corrections. `track` then goes on from there."""
        with threadpool_limits(1, "blas"):
            self._prepared(progress).refit(frame, self._drawings())

    def corrected(self, frame: int, drawn: Mapping[int, np.ndarray | None]) -> Marks:
        """Give marks that put some views' curves through pixels (n, 2), or with None undo that."""
        if frame not in self.frames:
            raise SpiderPoseError(f"Frame {frame} is not among those to track. Go to one that is.")
        places = [(frame, self.views[view]) for view in drawn]
        kept = [c for c in self.marks.corrections if (c.frame, c.view) not in places]
        for view, xy in drawn.items():
            if xy is not None:
                kept.append(Correction(view=self.views[view], frame=frame, xy=xy.round(2).tolist()))
                self._check_correction(kept[-1])
        return self.marks.model_copy(update={"corrections": tuple(kept)})

    def xy(self, frame: int, view: int) -> np.ndarray:
        """Give a frame's curve (N_POINTS, 2) in a view, NaN where that view does not show it."""
        curve, footage = self.curves.get(frame), self.footages[self.views[view]]
        if curve is None or not footage.has(frame):
            return np.full((N_POINTS, 2), np.nan)
        xy = self._follower.projection(view)(curve.points)
        return np.where(footage.shows(*xy.T)[:, None], xy, np.nan)

    def swapped(self) -> Marks:
        """Give marks that make the tip the base."""
        first = next((frame for frame in self.frames if self.curves.get(frame)), self.frames.start)
        xy = self.xy(first, 0)
        if not len(shown := xy[np.isfinite(xy[:, 0])]):
            raise SpiderPoseError("There is no curve to turn round yet. Find the limb first.")
        turned = tuple(c.model_copy(update={"xy": c.xy[::-1]}) for c in self.marks.corrections)
        base = tuple(shown[-1].round(1).tolist())
        return self.marks.model_copy(update={"base": base, "corrections": turned})

    def all_segments(self, frame: int, progress: Progress = quietly) -> list[Segments]:
        """Aggregate one frame of every view, for picking."""
        found = []
        self._survey(progress)
        for view in range(len(self.views)):
            progress("Aggregating", view, len(self.views))
            found.append(self._segments(view, frame))
        return found

    def _segments(self, view: int, frame: int) -> Segments:
        footage = self._plainest(view)
        if not footage.has(frame):
            raise SpiderPoseError(f"{self.views[view]} has no frame {frame}. Choose another frame.")
        return Segments.of(footage, frame)

    def _prepared(self, progress: Progress) -> Run:
        if self._run is None:
            watches = []
            for view, seen in enumerate(self._survey(progress)):
                progress("Finding the limb", view, len(self.views))
                limb = find_limb(seen.samples, self._mark(view), self.views[view])
                watches.append(Watch(self._plainest(view), limb))
            base = None if self.marks.base is None else np.array(self.marks.base)
            segmenter = SEGMENTERS[self.marks.segmenter]
            run = prepare_run(watches, self._follower, segmenter, self.frames, base, progress)
            self._run = replace(run, curves=self.curves)
        return self._run

    def _survey(self, progress: Progress) -> list[Survey]:
        if not self._surveys:
            self._surveys = survey(list(self.footages.values()), self.frames, progress, whole=True)
        return self._surveys

    def _plainest(self, view: int) -> Footage:
        """Give a surveyed view in the mix of colours that shows the limb best."""
        return replace(self.footages[self.views[view]], mix=self._surveys[view].mix)

    def _mark(self, view: int) -> Mark | None:
        footage = self._plainest(view)
        if picks := [pick for pick in self.marks.picks if pick.view == self.views[view]]:
            frame = picks[-1].frame
            clicks = [(pick.level, *pick.xy) for pick in picks if pick.frame == frame]
            picked = self._segments(view, frame).picked(clicks)
            return Mark(footage.grey(frame), np.argwhere(picked)[:, ::-1], picked)
        if view == 0 and self.marks.base is not None:
            return Mark(
                footage.grey(self.frames.start), np.array([self.marks.base]) - footage.origin
            )
        return None

    def _drawings(self) -> Drawings:
        drawings: dict[int, dict[int, np.ndarray]] = {}
        for drawn in self.marks.corrections:
            drawings.setdefault(drawn.frame, {})[self.views.index(drawn.view)] = np.array(drawn.xy)
        return drawings

    def _check(self) -> None:
        if len(self.frames) > MAX_FRAMES:
            raise SpiderPoseError(
                f"{len(self.frames):,} frames are more than the {MAX_FRAMES:,} that a limb is "
                "followed through at once. Choose a range of them (--frames)."
            )
        if self.marks.base is not None:
            check_inside("The base", *self.marks.base, self.footages[self.views[0]])
        placed: list[Pick | Correction] = [*self.marks.picks, *self.marks.corrections]
        if unknown := [mark.view for mark in placed if mark.view not in self.views]:
            raise SpiderPoseError(
                f"The marks are for the view {unknown[0]!r}, but these videos' views are "
                f"{', '.join(self.views)}. Give the marked videos, or leave the marks out."
            )
        for pick in self.marks.picks:
            check_inside("A picked segment", *pick.xy, self.footages[pick.view])
        for correction in self.marks.corrections:
            self._check_correction(correction)

    def _check_correction(self, drawn: Correction) -> None:
        what, xy = f"The corrected curve in frame {drawn.frame}", np.array(drawn.xy)
        footage = self.footages[drawn.view]
        if not footage.shows(xy[:, 0], xy[:, 1], margin=0.2 * footage.video.width).all():
            raise SpiderPoseError(f"{what} runs far outside the picture. Keep it on the limb.")
        if lines.length_of(xy) < _SHORTEST_CORRECTION_PX:
            raise SpiderPoseError(f"{what} has hardly any length. Draw it from base to tip.")
