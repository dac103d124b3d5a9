"""Looking at a run: any frame's pose, the 3D display, the doubts, and the energy's terms."""

from collections.abc import Callable
from functools import partial

import napari

from napari_spiderpose.trial.correcting.grip import exact_pins
from napari_spiderpose.trial.doubts import Stretch, stretches_of
from napari_spiderpose.trial.inspection import look_again, term_pictures
from napari_spiderpose.trial.summary import summarise
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.correct.timeline import TimelineDock
from napari_spiderpose.widgets.jobs import delayed
from napari_spiderpose.widgets.layers import current_frame, go_to_frame
from napari_spiderpose.widgets.pose_layers import PoseLayers
from napari_spiderpose.widgets.space_view import SpaceView
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.workflow.session import Session
from napari_spiderpose.widgets.workflow.views import Views

_MEND_MS = 30


class Review:
    """Keeps all that is drawn from the poses in step with the frame slider."""

    def __init__(
        self,
        viewer: napari.Viewer,
        steps: Steps,
        session: Session,
        views: Views,
        resized: Callable[[], None],
    ) -> None:
        self._viewer, self._steps, self._session, self._views = viewer, steps, session, views
        self.layers, self.space = PoseLayers(viewer), SpaceView(viewer)
        self.dock = TimelineDock(viewer, resized)
        self.timeline = self.dock.timeline
        self._drawn: object = None
        self._offered: object = None
        self.mending = delayed(_MEND_MS, self._mend)
        self.layers.disturbed.connect(lambda: self.mending.start())
        self.timeline.frame_requested.connect(partial(go_to_frame, viewer))
        steps.sections["Results"].toggled.connect(lambda _: self._show_summary())
        steps.results.frame_requested.connect(partial(go_to_frame, viewer))
        steps.results.space.clicked.connect(self._toggle_space)
        steps.advanced.changed.connect(self._show_terms)
        steps.animal.view.changed.connect(self._show_terms)
        steps.sections["Advanced"].toggled.connect(lambda _: self._show_terms())
        session.failed.connect(lambda _: self.describe())
        session.entered.connect(self._on_state)
        self.space.toggled.connect(self._on_state)

    def begin(self) -> None:
        """Make ready for a run's poses."""
        if (poses := self._session.poses) is None:
            return
        ready = poses.preparation
        self.layers.add(len(ready.sources))
        self.dock.open()
        self.timeline.show_poses(poses)
        if (offered := (poses.animal.leg_names, ready.frames, len(poses.trunk))) != self._offered:
            self._offered = offered
            self._steps.correct.show_run(*offered)
        self._steps.results.show_run([], [])
        self._drawn = None
        self._on_state()

    def present(self) -> None:
        """Show a run that has ended, at a frame that has the animal."""
        if (poses := self._session.poses) is None:
            return
        self.begin()
        if poses.pose(current_frame(self._viewer)) is None and len(poses.tracked):
            go_to_frame(self._viewer, poses.preparation.start_frame)
        self.describe()
        self._steps.turn_to("Correct")

    def describe(self) -> None:
        """Show the poses so far: in the layers, the timeline and the Results step."""
        if (poses := self._session.poses) is not None:
            self.timeline.show_poses(poses)
            self._show_summary()
            self.redraw()

    def doubts(self) -> list[Stretch]:
        """List the doubtful stretches."""
        if (poses := self._session.poses) is None:
            return []
        return stretches_of(poses.animal.leg_names, self.timeline.tips.update(poses))

    def redraw(self) -> None:
        """Draw the frame on show, whatever has been drawn over it."""
        self._drawn = None
        self.show_frame()

    def clear(self) -> None:
        """Take away all that showed another trial."""
        self.layers.remove()
        self.space.close()
        self.dock.close()
        self._steps.results.show_run([], [])
        self._steps.correct.show_pins([], with_views=False)
        self._offered = None

    def show_frame(self) -> None:
        """Draw the frame on show, unless it is drawn already just as it now is."""
        poses, frame = self._session.poses, current_frame(self._viewer)
        rows = [] if poses is None else [poses.trunk, poses.angles, poses.likelihood]
        wanted = (poses, frame, [table[frame : frame + 1].tobytes() for table in rows])
        if wanted == self._drawn:
            return
        self._drawn = wanted
        if poses is not None:
            self.layers.show(poses, frame, self._views.mosaic)
            self.timeline.show_frame(frame)
            self._steps.correct.show_pins(exact_pins(poses, frame), with_views=self._is_3d)
            if self._is_3d:
                self.space.show(poses, frame)
        self._show_terms()

    @property
    def _is_3d(self) -> bool:
        poses = self._session.poses
        return poses is not None and len(poses.preparation.sources) > 1

    def _show_summary(self) -> None:
        # It goes through every frame, which a long run's corrections should not wait for.
        is_wanted = self._steps.sections["Results"].isExpanded()
        if is_wanted and (poses := self._session.poses) is not None:
            self._steps.results.show_run(summarise(poses), self.doubts(), poses.checks)

    def _mend(self) -> None:
        """Put back points that napari's tools have added, deleted or reordered."""
        if self._session.mouse.is_down:
            self.mending.start()
        else:
            self.redraw()

    def _toggle_space(self) -> None:
        if self.space.model is not None:
            self.space.close()
        elif (poses := self._session.poses) is not None:
            self.space.open()
            self.space.show(poses, current_frame(self._viewer))

    def _on_state(self) -> None:
        if not self._is_3d:
            self.space.close()
        button, is_open = self._steps.results.space, self.space.model is not None
        button.text = "Close 3D" if is_open else "Show in 3D"
        purpose = "Give the room back to the video." if is_open else "It follows the frame slider."
        forms.allow(button, self._is_3d, purpose, "Add a mirror view or a camera, then track.")
        self._show_terms()

    def _show_terms(self) -> None:
        trial, panel = self._session.trial, self._steps.advanced
        if trial is None or not self._steps.sections["Advanced"].isExpanded():
            return
        frame, ready, pose = current_frame(self._viewer), trial.preparation, None
        if ready is not None and frame == ready.start_frame:
            pose = ready.start_pose
        elif (poses := trial.poses) is not None:
            ready, pose = poses.preparation, poses.pose(frame)
        pictures = {}
        if ready is not None and pose is not None:
            view = min(self._steps.animal.view.value or 0, len(ready.sources) - 1)
            if seen := look_again(ready, view, trial.videos, frame, pose, panel.weights()):
                pictures = term_pictures(seen, ready, pose)
        panel.show(pictures)
