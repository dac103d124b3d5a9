"""Showing the limb's trial: the frame's curves, the 3D display and the summary."""

import napari
import numpy as np

from napari_spiderpose.engine.curve.centre_line import N_POINTS
from napari_spiderpose.trial.curve.summary import measured, troubles
from napari_spiderpose.widgets.curve.displays import LimbSpace, show_curvature
from napari_spiderpose.widgets.curve.layers import CurveLayers
from napari_spiderpose.widgets.curve.panel import LimbPanel
from napari_spiderpose.widgets.curve.session import LimbSession
from napari_spiderpose.widgets.jobs import AfterLayout
from napari_spiderpose.widgets.layers import current_frame
from napari_spiderpose.widgets.mosaic import Mosaic


class Drawing:
    """Keeps the layers on the viewer's frame."""

    def __init__(self, viewer: napari.Viewer, panel: LimbPanel, session: LimbSession) -> None:
        self._viewer, self._panel, self._session = viewer, panel, session
        self.layers, self.space = CurveLayers(viewer), LimbSpace(viewer)
        self.canvas_settled = AfterLayout(viewer.reset_view)
        self.space.toggled.connect(self.canvas_settled.start)
        panel.space.clicked.connect(self._toggle_space)
        panel.plot.clicked.connect(self._plot)

    def mosaic(self) -> Mosaic:
        """Say where each video lies on the canvas."""
        return Mosaic.of(self._session.videos)

    def curves(self) -> np.ndarray:
        """Give the frame's curves (n_views, n_points, 2) on the canvas."""
        trial, frame, mosaic = self._session.trial, current_frame(self._viewer), self.mosaic()
        if trial is None:
            return np.full((1, N_POINTS, 2), np.nan)
        return np.array([trial.xy(frame, v) + mosaic.corner(v) for v in range(len(trial.views))])

    def view_at(self, place: np.ndarray) -> int | None:
        """Find the view that shows a pixel of the canvas."""
        footages = self._session.trial.footages.values() if self._session.trial else ()
        shows = (f.shows(*(place - self.mosaic().corner(v))) for v, f in enumerate(footages))
        return next((view for view, is_there in enumerate(shows) if is_there), None)

    def show_frame(self) -> None:
        """Draw the frame that the viewer is on."""
        trial, frame = self._session.trial, current_frame(self._viewer)
        curve = trial.curves.get(frame) if trial else None
        self.layers.show(self.curves(), curve.is_bridged if curve else np.zeros(N_POINTS, bool))
        if trial is not None and len(trial.views) > 1:
            self.space.show_limb(trial, frame)

    def show_bent(self, curve: np.ndarray | None) -> None:
        """Draw only the curve that the mouse is shaping."""
        if curve is not None:
            self.layers.show(curve[None], np.zeros(N_POINTS, bool))

    def describe(self) -> None:
        """Draw the frame, and say how the run stands."""
        self.show_frame()
        if (trial := self._session.trial) is not None and len(trial.curves) > 1:
            self._panel.show_run(list(measured(trial)), troubles(trial))
        else:
            self._panel.show_run([], [])

    def _toggle_space(self) -> None:
        if self.space.model is None:
            self.space.open()
            self.show_frame()
        else:
            self.space.close()

    def _plot(self) -> None:
        if (trial := self._session.renewed()) is not None:
            show_curvature(trial, self._panel.form.native)
