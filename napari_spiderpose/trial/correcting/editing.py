"""Making an edit on a trial, taking it back, and making it again."""

from collections.abc import Callable
from dataclasses import replace

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.trial.corrections import Corrections
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.trial import Trial

Edit = Callable[[Corrections, Poses], Corrections]


def make(trial: Trial, what: str, edit: Edit) -> None:
    """Store an edit at once, under a name for undoing it. The poses follow on `catch_up`."""
    # An edit speaks of the poses as the edits before it have left them.
    trial.catch_up(spread=False)
    if (poses := trial.poses) is None:
        raise SpiderPoseError("There is nothing to correct yet. Track first.")
    if (corrections := edit(trial.corrections, poses)) != trial.corrections:
        trial.history.begin(what, trial.corrections, poses)
        trial.correct(corrections)


def travel(trial: Trial, *, back: bool) -> str | None:
    """Undo the last edit, or redo the last that was undone, and name it. None if there is none."""
    poses = trial.poses
    if poses is None or not (moment := trial.history.leave(trial.corrections, poses, back=back)):
        return None
    with trial.mending() as mender:
        mender.poses = replace(moment.restored(poses), checks=[])
        mender.tell_passes(moment.rows if moment.holds_for(poses) else ())
    trial.correct(moment.corrections)
    trial.checkpoint()
    return moment.what
