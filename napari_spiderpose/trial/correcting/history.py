"""Undo and redo, of the corrections and of all that they did to the poses."""

from dataclasses import dataclass, field, replace

import numpy as np

from napari_spiderpose.trial.corrections import Corrections
from napari_spiderpose.trial.poses import Poses


@dataclass(frozen=True, eq=False)
class Moment:
    """How things stood. Poses change in place, so `rows` keeps the frames that have since."""

    what: str
    corrections: Corrections
    poses: Poses
    rows: dict[int, dict[str, np.ndarray]] = field(default_factory=dict)

    def holds_for(self, poses: Poses) -> bool:
        """Tell whether the rows are of these poses, and not of a run that they have replaced."""
        return self.poses.trunk is poses.trunk

    def restored(self, poses: Poses) -> Poses:
        """Put the rows back, and give poses that say what they then obey."""
        if not self.holds_for(poses):
            return poses
        for frame, rows in self.rows.items():
            poses.put(frame, rows)
        then = self.poses
        return replace(poses.with_pins(then.pins), remedies=then.remedies, unspread=then.unspread)


@dataclass(frozen=True, eq=False)
class History:
    """The moments before each edit, and after each that was undone. The nearest are last."""

    past: list[Moment] = field(default_factory=list)
    future: list[Moment] = field(default_factory=list)

    def begin(self, what: str, corrections: Corrections, poses: Poses) -> None:
        """Remember how things stand, just before an edit."""
        self.past.append(Moment(what, corrections, poses))
        self.future.clear()

    def note(self, poses: Poses, frame: int) -> None:
        """Keep a frame that is about to change."""
        for moment in (*self.past[-1:], *self.future[-1:]):
            if moment.holds_for(poses) and frame not in moment.rows:
                moment.rows[frame] = poses.rows(frame)

    def leave(self, corrections: Corrections, poses: Poses, *, back: bool) -> Moment | None:
        """Give the moment to go back or forward to, and remember the present for the return."""
        source, target = (self.past, self.future) if back else (self.future, self.past)
        if not source:
            return None
        moment = source.pop()
        rows = {frame: poses.rows(frame) for frame in moment.rows if moment.holds_for(poses)}
        # If the poses cannot go there, they are mended instead, and `note` then keeps the way back.
        target.append(Moment(moment.what, corrections, poses, rows))
        return moment
