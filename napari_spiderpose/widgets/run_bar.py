"""The buttons, progress and message that stay in sight under the steps."""

from enum import Enum, auto

from magicgui.widgets import ProgressBar

from napari_spiderpose.widgets import forms


class State(Enum):
    """What the widget is doing."""

    NO_VIDEO = auto()
    FINDING = auto()
    READY = auto()
    TRACKING = auto()
    PAUSED = auto()
    CHECKING = auto()
    SAVING = auto()
    OPENING = auto()
    CORRECTING = auto()

    @property
    def is_idle(self) -> bool:
        """Whether there is a video, and no work going on."""
        return self in (State.READY, State.PAUSED)

    @property
    def allows_corrections(self) -> bool:
        """Whether the poses may be edited. One correction queues behind another."""
        return self.is_idle or self is State.CORRECTING

    @property
    def locks_settings(self) -> bool:
        """Whether work is going on that a change of settings would throw away."""
        return self in (State.TRACKING, State.CHECKING, State.SAVING, State.OPENING)


class RunBar:
    """Track, Pause, Resume, Cancel and Save, each enabled when it makes sense."""

    def __init__(self) -> None:
        self.track = forms.button("Track", "")
        self.pause = forms.button("Pause", "")
        self.resume = forms.button("Resume", "")
        self.cancel = forms.button("Cancel", "")
        self.save = forms.button("Save results", "")
        self.progress = ProgressBar()
        self.message = forms.paragraph()
        self.form = forms.column(
            self.message,
            self.progress,
            forms.row(self.track, self.pause, self.resume, self.cancel),
            self.save,
        )

    def enter(self, state: State, *, has_poses: bool, can_resume: bool = False) -> None:
        """Enable the buttons. A disabled one's tooltip says how to enable it."""
        idle = state.allows_corrections
        rules = [
            (
                self.track,
                idle or state is State.FINDING,
                "Track from the start.",
                "Open a video, or cancel the work.",
            ),
            (self.pause, state is State.TRACKING, "Stop for now.", "Press Track first."),
            (
                self.resume,
                state is State.PAUSED or (idle and can_resume),
                "Spread the corrections, and track the frames that are left.",
                "Pause, or drag a joint, first.",
            ),
            (
                self.cancel,
                state not in (State.NO_VIDEO, State.READY),
                "Stop, keeping what is done.",
                "Nothing is running.",
            ),
            (self.save, idle and has_poses, "Write the tables.", "Track first, or pause."),
        ]
        for rule in rules:
            forms.allow(*rule)
        self.progress.visible = state not in (State.NO_VIDEO, State.READY)

    def report(self, stage: str, done: int, total: int) -> None:
        """Show progress."""
        bar = self.progress.native
        # Qt would repaint at once, and again for the picture that is about to change.
        bar.setUpdatesEnabled(False)
        self.progress.max, self.progress.value = total, done
        bar.setFormat(f"{stage}: %v of %m")
        bar.setUpdatesEnabled(True)

    def say(self, text: str, *, is_error: bool = False) -> None:
        """Show a message."""
        self.message.value = text
        self.message.native.setStyleSheet("color: #ff7b6b" if is_error else "")
