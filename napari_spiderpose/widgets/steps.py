"""The widget's panels, stacked in the order of the work, and the settings that they add up to."""

from collections.abc import Sequence
from pathlib import Path

import napari
from magicgui.widgets import Container
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget
from superqt import QCollapsible

from napari_spiderpose.core.settings import Box, Settings
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.advanced_panel import AdvancedPanel
from napari_spiderpose.widgets.analyse import AnalysePanel
from napari_spiderpose.widgets.animal_panel import AnimalPanel
from napari_spiderpose.widgets.batch_panel import BatchPanel
from napari_spiderpose.widgets.calibrate import CalibratePanel
from napari_spiderpose.widgets.correct.panel import CorrectPanel
from napari_spiderpose.widgets.exchange_panel import ExchangePanel
from napari_spiderpose.widgets.jobs import AfterLayout
from napari_spiderpose.widgets.results_panel import ResultsPanel
from napari_spiderpose.widgets.run_bar import RunBar, State
from napari_spiderpose.widgets.video_panel import VideoPanel

_NUMBERED = {"Video", "Calibrate", "Animal", "Correct", "Results", "Analyse"}


class Steps:
    """A section that folds for each panel, in an area that scrolls, and the bar under them."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self.video, self.calibrate = VideoPanel(viewer), CalibratePanel(viewer)
        self.animal, self.results = AnimalPanel(), ResultsPanel()
        self.advanced, self.bar = AdvancedPanel(), RunBar()
        self.correct, self.batch = CorrectPanel(), BatchPanel()
        self.analyse = AnalysePanel(viewer)
        self.exchange = ExchangePanel(lambda: self.analyse.run())
        analysing = forms.column(self.analyse.form, self.exchange.form)
        self.sections = {
            "Video": _section("1  Video", self.video.form),
            "Calibrate": _section("2  Calibrate (optional)", self.calibrate, expanded=False),
            "Animal": _section("3  Animal", self.animal.form),
            "Correct": _section("4  Correct", self.correct.form, expanded=False),
            "Results": _section("5  Results", self.results.form, expanded=False),
            "Analyse": _section("6  Analyse", analysing, expanded=False),
            "Batch": _section("Batch", self.batch.form, expanded=False),
            "Advanced": _section("Advanced", self.advanced.form, expanded=False),
        }
        self.area = _scrolling(list(self.sections.values()))
        self._revealed = self.sections["Video"]
        self.scrolling = AfterLayout(self._scroll)

    def settings(self, view_regions: dict[str, Box]) -> Settings:
        """Read every panel."""
        values = self.video.values() | self.animal.values() | self.advanced.values()
        if (path := self.calibrate.path) is not None:
            values |= {"calibration": str(path), "px_per_mm": None}
        return Settings.checked(**values, view_regions=view_regions)

    def show_settings(self, settings: Settings, legs: Sequence[str]) -> None:
        """Fill every panel from a stored trial, whose videos are chosen. None announces it."""
        path = None if settings.calibration is None else Path(settings.calibration)
        self.calibrate.show_calibration(path)
        self.video.show_settings(settings)
        self.animal.show_settings(settings, legs)
        self.advanced.show_settings(settings)

    def enter(self, state: State, *, has_poses: bool, can_resume: bool) -> None:
        """Enable what makes sense now."""
        self.bar.enter(state, has_poses=has_poses, can_resume=can_resume)
        for form in (self.video.form, self.calibrate, self.advanced.form):
            form.enabled = not state.locks_settings
        for form in (self.video.cameras.form, self.animal.form):
            form.enabled = not state.locks_settings and state is not State.NO_VIDEO

    def reveal(self, name: str) -> None:
        """Unfold a step, and scroll to it."""
        self._revealed = self.sections[name]
        self._revealed.expand(animate=False)
        self.scrolling.start()

    def turn_to(self, *names: str) -> None:
        """Fold the numbered steps but these, so that they fit a small screen."""
        for name in _NUMBERED.difference(names):
            self.sections[name].collapse(animate=False)
        for name in reversed(names):
            self.reveal(name)

    def _scroll(self) -> None:
        """Scroll no further than it takes to show the step, or as much of its top as fits."""
        if (bar := self.area.verticalScrollBar()) is not None:
            top = self._revealed.y()
            bar.setValue(min(top, top + self._revealed.height() - bar.pageStep()))


def _section(title: str, form: Container, *, expanded: bool = True) -> QCollapsible:
    section = QCollapsible(title)
    section.addWidget(form.native)
    for part, margins in ((section, (0, 0, 0, 0)), (section.content(), (6, 2, 2, 4))):
        if (layout := part.layout()) is not None:
            layout.setContentsMargins(*margins)
    if expanded:
        section.expand(animate=False)
    return section


def _scrolling(sections: list[QCollapsible]) -> QScrollArea:
    content = QWidget()
    layout = QVBoxLayout(content)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(2)
    for section in sections:
        layout.addWidget(section)
    layout.addStretch()
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area
