"""What happens when the user asks for something: the panels' requests, carried out on a trial."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QTimer

from napari_spiderpose.core.errors import NoAnimalError, SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.trial.inputs import chosen_animal, chosen_footage
from napari_spiderpose.trial.inspection import look_again, term_pictures
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.saving import ResultExistsError, save
from napari_spiderpose.trial.stick import Stick
from napari_spiderpose.trial.summary import summarise
from napari_spiderpose.trial.trial import TRACKING, Trial
from napari_spiderpose.video.base import Video
from napari_spiderpose.widgets.advanced_panel import AdvancedPanel
from napari_spiderpose.widgets.animal_panel import AnimalPanel
from napari_spiderpose.widgets.jobs import Jobs
from napari_spiderpose.widgets.layers import current_frame, go_to_frame
from napari_spiderpose.widgets.pose_layers import PoseLayers
from napari_spiderpose.widgets.results_panel import ResultsPanel
from napari_spiderpose.widgets.run_bar import RunBar, State
from napari_spiderpose.widgets.stick_layer import StickLayer
from napari_spiderpose.widgets.video_panel import VideoPanel

_SETTLE_MS = 400


class Workflow:
    """Owns the panels, the layers and the worker. Only the worker changes a trial."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self.video, self.animal = VideoPanel(viewer), AnimalPanel()
        self.results, self.advanced, self.bar = ResultsPanel(), AdvancedPanel(), RunBar()
        self.stick_layer, self._pose_layers = StickLayer(viewer), PoseLayers(viewer)
        self.state = State.NO_VIDEO
        self.trial: Trial | None = None
        # Choosing another video must not cost the user an unsaved run.
        self._trials: dict[Video, Trial] = {}
        self._jobs = Jobs()
        self._shows_terms = False
        self._region: object = None
        self._layers_settled = _delayed(0, self._on_layers_changed)
        self._settings_settled = _delayed(_SETTLE_MS, self._on_settings_settled)
        self._canvas_settled = _delayed(100, viewer.reset_view)
        self._viewer_hooks = [
            (viewer.layers.events.inserted, self._note_layers),
            (viewer.layers.events.removed, self._note_layers),
            (viewer.dims.events.point, self._show_frame),
        ]
        self._connect()

    def start(self) -> None:
        """Pick up a video that is already open."""
        self._on_video_chosen()
        self.video.refresh()

    def close(self) -> None:
        """Stop the work and let go of the viewer."""
        self._jobs.stop()
        for timer in (self._layers_settled, self._settings_settled, self._canvas_settled):
            timer.stop()
        for event, slot in self._viewer_hooks:
            event.disconnect(slot)
        for trial in self._trials.values():
            self._jobs.when_idle(trial.close)

    def find_animal(self) -> None:
        """Fit the stick spider, from the user's placing if there is any."""
        self.bar.say("Looking for the animal… You can press Track already.")
        self._run(State.FINDING, Trial.prepare, self._on_found)

    def track(self) -> None:
        """Track from the start."""

        def from_start(trial: Trial, progress: Progress) -> Poses:
            trial.rewind()
            return trial.track(progress)

        self._begin_tracking(from_start)

    def resume(self) -> None:
        """Go on from the pause."""
        self._begin_tracking(Trial.track)

    def pause(self) -> None:
        """Stop, ready to go on."""
        self._halt(State.PAUSED, "Paused. Scrub through the frames so far, then press Resume.")

    def cancel(self) -> None:
        """Stop, keeping the poses so far."""
        self._halt(State.READY, "Cancelled. Press Track to start again.")

    def save(self) -> None:
        """Write the results into the chosen folder."""
        folder, after = Path(str(self.results.folder.value)), self.state
        options = {"overlay": self.results.overlay.value, "overwrite": self.results.overwrite.value}
        units = self.video.values()

        def write(progress: Progress) -> list[Path]:
            assert poses is not None
            scaled = poses.in_units(units["fps"], units["px_per_mm"])
            return save(scaled, folder, progress=progress, **options)

        def done(files: list[Path]) -> None:
            self.results.overwrite.value = False
            self._enter(after)
            self.bar.say(f"Saved {', '.join(path.name for path in files)} in {folder}.")

        poses = self._poses
        self._enter(State.SAVING)
        self._jobs.start(write, done)

    def picture_terms(self, wanted: bool) -> None:
        """Keep the pictures of the energy's terms up to date, or spare the effort."""
        self._shows_terms = wanted
        self._show_terms()

    def _connect(self) -> None:
        bar, animal = self.bar, self.animal
        for signal, slot in [
            *self._viewer_hooks,
            (bar.track.clicked, self.track),
            (bar.pause.clicked, self.pause),
            (bar.resume.clicked, self.resume),
            (bar.cancel.clicked, self.cancel),
            (bar.save.clicked, self.save),
            (self.video.chosen, self._on_video_chosen),
            (self.video.changed, self._note_settings),
            (self.video.failed, self._say_error),
            (animal.changed, self._on_body_changed),
            (animal.move.clicked, lambda: self.stick_layer.grab(whole=True)),
            (animal.drag.clicked, lambda: self.stick_layer.grab(whole=False)),
            (animal.turn.clicked, lambda: self._edit_stick(Stick.turned_round)),
            (animal.here.clicked, lambda: self._edit_stick(self._brought_here)),
            (animal.fit.clicked, self.find_animal),
            (animal.reset.clicked, self._start_over),
            (self.stick_layer.edited, self._on_stick_edited),
            (self.advanced.changed, self._show_terms),
            (self._jobs.progressed, self._on_progress),
            (self._jobs.failed, self._on_failed),
        ]:
            signal.connect(slot)

    @property
    def _poses(self) -> Poses | None:
        return None if self.trial is None else self.trial.poses

    def _inputs(self, video: Video) -> tuple[Settings, list[Pin]]:
        values = self.video.values() | self.animal.values()
        settings = Settings.checked(**values, weights=self.advanced.weights())
        stick = self.stick_layer.stick
        return settings, [] if stick is None else stick.pins(chosen_footage(settings, video))

    def _run(
        self, state: State, work: Callable[[Trial, Progress], Any], then: Callable[[Any], None]
    ) -> None:
        """Configure the trial from the panels and work on it, both in the worker."""
        self._settings_settled.stop()
        if (trial := self.trial) is None:
            return
        try:
            inputs = self._inputs(trial.videos[0])
        except SpiderPoseError as error:
            self._jobs.stop()
            self._on_failed(error)
            return

        def configured(progress: Progress) -> Any:
            trial.configure(*inputs)
            return work(trial, progress)

        self._enter(state)
        self._jobs.start(configured, then)

    def _enter(self, state: State) -> None:
        self.state = state
        self.bar.enter(state, has_poses=self._poses is not None)
        locked = state in (State.TRACKING, State.SAVING)
        self.video.form.enabled = self.advanced.form.enabled = not locked
        self.animal.form.enabled = not locked and state is not State.NO_VIDEO

    def _begin_tracking(self, work: Callable[[Trial, Progress], Poses]) -> None:
        self.bar.say("Tracking… Hollow joints are ones that the tracker doubts.")
        self._run(State.TRACKING, work, self._on_tracked)

    def _halt(self, state: State, message: str) -> None:
        self._jobs.stop()
        self._enter(state)
        self.bar.say(message)

    def _on_progress(self, stage: str, done: int, total: int) -> None:
        self.bar.report(stage, done, total)
        if self.state is State.TRACKING and stage == TRACKING:
            self._follow_tracker()

    def _follow_tracker(self) -> None:
        assert self.trial is not None
        if self.stick_layer.stick is None and self.trial.preparation is not None:
            self.stick_layer.show(Stick.found(self.trial.preparation, self.trial.pins))
        self.stick_layer.hide()
        self._pose_layers.add()
        if self.trial.latest not in (None, current_frame(self._viewer)):
            go_to_frame(self._viewer, self.trial.latest or 0)
        else:
            self._show_frame()

    def _on_found(self, ready: Preparation) -> None:
        assert self.trial is not None
        self.stick_layer.show(Stick.found(ready, self.trial.pins))
        self._enter(State.READY)
        self._show_terms()
        self.bar.say("If the stick spider lies on the animal, press Track. If not, move it first.")

    def _on_tracked(self, poses: Poses) -> None:
        self._follow_tracker()
        self._enter(State.READY)
        self.bar.say(" ".join([*summarise(poses), "Scrub to check, then press Save results."]))

    def _on_failed(self, error: Exception) -> None:
        self._enter(State.READY)
        self._say_error(error)
        if isinstance(error, NoAnimalError) and self.stick_layer.stick is None:
            assert self.trial is not None
            settings, frame = self.trial.settings, current_frame(self._viewer)
            footage = chosen_footage(settings, self.trial.videos[0])
            animal, from_below = chosen_animal(settings), settings.from_below
            self.stick_layer.show(Stick.resting(animal, frame, footage, from_below=from_below))
            self.bar.say(f"{error} To pin it, move the stick spider onto it.", is_error=True)
        elif not isinstance(error, SpiderPoseError):
            raise error  # A fault of ours: napari shows it with its traceback.

    def _say_error(self, error: Exception) -> None:
        text = str(error)
        if isinstance(error, ResultExistsError):
            text = "That folder already holds a result. Choose another, or tick Replace old result."
        self.bar.say(text, is_error=True)

    def _note_layers(self) -> None:
        # napari is still in the middle of its change, so layers of ours must wait.
        self._layers_settled.start()

    def _on_layers_changed(self) -> None:
        self.video.refresh()
        if self.trial is not None and self.video.values()["region"] != self._region:
            self._note_settings()

    def _note_settings(self) -> None:
        self._region = self.video.values()["region"]
        self._settings_settled.start()

    def _on_settings_settled(self) -> None:
        if self.state in (State.READY, State.FINDING):
            self.find_animal()

    def _on_video_chosen(self) -> None:
        self._jobs.stop()
        self.stick_layer.remove()
        self._pose_layers.remove()
        if self.trial is not None:
            self._jobs.when_idle(self.trial.close)
        video, self._region = self.video.video, None
        if video is None:
            self.trial = None
            self._enter(State.NO_VIDEO)
            self.bar.say("Open a video, or try File ▸ Open Sample ▸ Running spider.")
            return
        self.trial = self._trials[video] = self._trials.get(video) or Trial([video])
        self.results.suggest_folder(video)
        # Docking the widget narrows the canvas, which would cut off the picture's sides.
        self._canvas_settled.start()
        if self.trial.poses is None:
            self.find_animal()
        else:
            self._on_tracked(self.trial.poses)

    def _on_body_changed(self) -> None:
        self.stick_layer.remove()
        self._note_settings()

    def _start_over(self) -> None:
        self.stick_layer.remove()
        self.find_animal()

    def _brought_here(self, stick: Stick) -> Stick:
        frame, poses = current_frame(self._viewer), self._poses
        pose = None if poses is None else poses.pose(frame)
        if poses is None or pose is None or poses.animal.plan != stick.plan:
            return Stick.at(stick.plan, frame, stick.xy)
        return Stick.found(replace(poses.preparation, start_frame=frame, start_pose=pose), [])

    def _edit_stick(self, edit: Callable[[Stick], Stick]) -> None:
        if self.stick_layer.stick is not None:
            self.stick_layer.show(edit(self.stick_layer.stick))
            self._on_stick_edited()

    def _on_stick_edited(self) -> None:
        if self.state is not State.TRACKING:
            self._halt(State.READY, "Press Track to start from your placing, or Fit to picture.")

    def _show_frame(self) -> None:
        if self._poses is not None:
            self._pose_layers.show(self._poses, current_frame(self._viewer))
        self._show_terms()

    def _show_terms(self) -> None:
        if not self._shows_terms or self.trial is None:
            return
        frame, ready, pose = current_frame(self._viewer), self.trial.preparation, None
        if ready is not None and frame == ready.start_frame:
            pose = ready.start_pose
        elif self._poses is not None:
            ready, pose = self._poses.preparation, self._poses.pose(frame)
        video, weights = self.trial.videos[0], self.advanced.weights()
        seen = ready and pose and look_again(ready, 0, video, frame, pose, weights)
        self.advanced.show(term_pictures(seen, ready, pose) if seen and ready and pose else {})


def _delayed(milliseconds: int, slot: Callable[[], None]) -> QTimer:
    timer = QTimer()
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(slot)
    return timer
