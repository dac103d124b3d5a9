"""The widget's panels, stacked in the order of the work, and the settings that they add up to."""

from collections.abc import Sequence
from pathlib import Path

import napari
from magicgui.widgets import ComboBox, Container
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
from napari_spiderpose.widgets.jobs import AfterLayout
from napari_spiderpose.widgets.results_panel import ResultsPanel
from napari_spiderpose.widgets.run_bar import RunBar, State
from napari_spiderpose.widgets.video_panel import VideoPanel

_KINDS = [("An animal with legs", False), ("A limb without joints (curve)", True)]
_FOR_LEGS = ("Correct", "Results", "Analyse", "Batch", "Advanced")
_TALLEST = 2**24 - 1  # Qt's limit, in pixels
_NUMBERED = {"Video", "Calibrate", "Animal", "Correct", "Results", "Analyse"}


class Steps:
    """A section that folds for each panel, in an area that scrolls, and the bar under them."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self.video, self.calibrate = VideoPanel(viewer), CalibratePanel(viewer)
        self.animal, self.results = AnimalPanel(), ResultsPanel()
        self.advanced, self.bar = AdvancedPanel(), RunBar()
        self.correct, self.batch = CorrectPanel(), BatchPanel()
        self.analyse = AnalysePanel(viewer)
        self.is_limb = forms.narrow(
            ComboBox(choices=_KINDS, tooltip="What kind of thing to follow.")
        )
        self._subject, self.bars = (
            forms.column(self.is_limb, self.animal.form),
            forms.column(self.bar.form),
        )
        self._bar_on_show = self.bar
        self.sections = {
            "Video": _section("1  Video", self.video.form),
            "Calibrate": _section("2  Calibrate (optional)", self.calibrate, expanded=False),
            "Animal": _section("3  Animal", self._subject),
            "Correct": _section("4  Correct", self.correct.form, expanded=False),
            "Results": _section("5  Results", self.results.form, expanded=False),
            "Analyse": _section("6  Analyse", self.analyse.form, expanded=False),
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

    def say(self, text: str, *, is_error: bool = False) -> None:
        """Show a message in the bar that is on show."""
        self._bar_on_show.say(text, is_error=is_error)

    def show_limb(self, limb: tuple[Container, RunBar] | None) -> None:
        """Put a limb's form and bar in place of all that is for legs, or with None the reverse."""
        form, self._bar_on_show = limb or (self.animal.form, self.bar)
        for box, shown, fixed in ((self._subject, form, 1), (self.bars, self._bar_on_show.form, 0)):
            if shown not in box:
                box.append(shown)
            for part in list(box)[fixed:]:
                part.visible = part is shown
        for name in _FOR_LEGS:
            self.sections[name].setVisible(limb is None)

    def show_settings(self, settings: Settings, legs: Sequence[str] = ()) -> None:
        """Fill the panels, unannounced, from stored work whose videos are chosen."""
        path = None if settings.calibration is None else Path(settings.calibration)
        self.calibrate.show_calibration(path)
        self.video.show_settings(settings)
        if legs:
            self.animal.show_settings(settings, legs)
            self.advanced.show_settings(settings)

    def enter(self, state: State, *, has_poses: bool, can_resume: bool) -> None:
        """Enable what makes sense now."""
        self.bar.enter(state, has_poses=has_poses, can_resume=can_resume)
        self.lock(state)

    def lock(self, state: State) -> None:
        """Keep the settings from changing under work that is going on."""
        for form in (self.video.form, self.calibrate, self.is_limb, self.advanced.form):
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
    # QCollapsible caps the height at what it last measured, which crushes a form that has grown.
    form.native.removeEventFilter(section)
    section.setDuration(0)
    section.toggled.connect(lambda is_open: section.content().setMaximumHeight(_TALLEST * is_open))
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
