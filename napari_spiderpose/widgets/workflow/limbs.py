"""Handing the widget over to a limb without joints, and taking it back."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import napari

from napari_spiderpose.core.settings import Settings
from napari_spiderpose.widgets.steps import Steps

if TYPE_CHECKING:
    from napari_spiderpose.widgets.curve import LimbWork


class Limbs:
    """Makes the limb's forms when they are first wanted, so that the widget starts without them."""

    def __init__(
        self,
        viewer: napari.Viewer,
        steps: Steps,
        settings: Callable[[], Settings],
        must_wait: Callable[[], bool],
    ) -> None:
        self._steps, self._parts = steps, (viewer, settings, must_wait)
        self.work: LimbWork | None = None

    @property
    def is_chosen(self) -> bool:
        """Whether the user is following a limb, and not an animal with legs."""
        return bool(self._steps.is_limb.value)

    @property
    def is_working(self) -> bool:
        """Whether a change of video would throw work away."""
        return self.work is not None and self.work.session.state.locks_settings

    def find(self, folder: Path | None = None) -> None:
        """Look for the limb in the chosen videos, or show the curves that a folder holds."""
        if self.work is None:
            from napari_spiderpose.widgets.curve import LimbWork

            self.work = work = LimbWork(*self._parts)
            work.session.entered.connect(lambda: self._steps.lock(work.session.state))
        self._steps.show_limb((self.work.panel.form, self.work.panel.bar))
        self.work.take(self._steps.video.videos, folder)

    def leave(self) -> None:
        """Go back to the steps for an animal with legs."""
        if self.work is not None:
            self.work.leave()
            self._steps.show_limb(None)

    def stop(self) -> None:
        """Stop the work. This is safe while Qt destroys the window."""
        if self.work is not None:
            self.work.stop()
            self.work = None
