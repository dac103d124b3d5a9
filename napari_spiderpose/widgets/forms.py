"""Small pieces that the panels are built from."""

from magicgui.widgets import ComboBox, Container, FloatSpinBox, Label, PushButton, SpinBox, Widget
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QComboBox, QDockWidget, QSizePolicy, QWidget

from napari_spiderpose.core.settings import Settings


def row(*widgets: Widget, label: str = "") -> Container:
    """Lay widgets side by side."""
    box = Container(widgets=widgets, layout="horizontal", labels=False, label=label)
    box.margins = (0, 0, 0, 0)
    return box


def column(*widgets: Widget, labels: bool = False) -> Container:
    """Lay widgets one under another."""
    box = Container(widgets=widgets, labels=labels)
    box.margins = (0, 0, 0, 0)
    box.native.layout().setSpacing(4)
    return box


def button(text: str, tooltip: str) -> PushButton:
    """Make a button that says what it does."""
    return PushButton(text=text, tooltip=tooltip)


def allow(button: PushButton, enabled: bool, purpose: str, remedy: str) -> None:
    """Enable a button and say what it does, or disable it and say how to enable it."""
    has_focus = button.native.window().focusWidget() is button.native
    if not enabled and has_focus and (dock := _dock_of(button.native)):
        # Qt would pass the focus to the next box, which would then take our keys for typing.
        dock.setFocus()
    button.enabled, button.tooltip = enabled, purpose if enabled else remedy


def _dock_of(widget: QWidget | None) -> QWidget | None:
    while widget is not None and not isinstance(widget, QDockWidget):
        widget = widget.parentWidget()
    return widget


def narrow(box: ComboBox) -> ComboBox:
    """Keep a long choice, such as a file's name, from widening the dock."""
    box.native.setMinimumContentsLength(6)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def paragraph(text: str = "") -> Label:
    """Make a label that wraps, and that never reads a file's name as markup."""
    label = Label(value=text)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def swatch(colour: tuple[int, int, int]) -> QIcon:
    """Make a patch of a leg's colour, to set beside its name."""
    patch = QPixmap(10, 4)
    patch.fill(QColor(*colour))
    icon = QIcon(patch)
    icon.addPixmap(patch, QIcon.Mode.Disabled)
    return icon


def optional_number(setting: str, label: str, unit: str, decimals: int) -> FloatSpinBox:
    """Make a box for a setting, in which zero stands for unknown."""
    box = FloatSpinBox(min=0, max=1e7, step=1, label=label, tooltip=tooltip_of(setting))
    box.native.setDecimals(decimals)
    box.native.setSuffix(f" {unit}")
    box.native.setSpecialValueText("unknown")
    box.native.setKeyboardTracking(False)
    return box


def set_number(box: SpinBox, value: int) -> None:
    """Set a box that follows typing. It would otherwise seize the focus, and the arrow keys."""
    box.native.setKeyboardTracking(False)
    box.value = value
    box.native.setKeyboardTracking(True)


def tooltip_of(setting: str) -> str:
    """Describe a setting as it was declared."""
    return Settings.model_fields[setting].description or ""
