"""Marking the base, picking segments and correcting curves."""

from collections.abc import Callable

import napari
import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.engine.curve.picking import Segments
from napari_spiderpose.trial.curve.marks import Marks, Pick
from napari_spiderpose.widgets.curve.drawing import Drawing
from napari_spiderpose.widgets.curve.panel import LimbPanel
from napari_spiderpose.widgets.curve.pointer import Pointer, Tool
from napari_spiderpose.widgets.curve.session import LimbSession
from napari_spiderpose.widgets.layers import current_frame, go_to_frame
from napari_spiderpose.widgets.run_bar import State

_ADVICE = {
    Tool.BASE: "Click the limb's base, in the first view.",
    Tool.PICK: "Slide to a level at which the limb is a few segments, and click them. Click again "
    "to drop one. Then press Pick segments again.",
    Tool.CORRECT: "Drag the curve onto the limb. To draw it anew, start beside it at the base.",
}


class Marking:
    """Carries out the tools. `find` looks for the limb again with the changed marks."""

    def __init__(
        self,
        viewer: napari.Viewer,
        panel: LimbPanel,
        session: LimbSession,
        drawing: Drawing,
        find: Callable[[], None],
    ) -> None:
        self._viewer, self._panel, self._session = viewer, panel, session
        self._drawing, self._find = drawing, find
        self._segments: list[Segments] = []
        self._tool_frame = 0
        self.pointer = Pointer(viewer, drawing.layers.points, drawing.curves)
        self.pointer.clicked.connect(self._on_click)
        self.pointer.bending.connect(drawing.show_bent)
        self.pointer.bent.connect(self._on_bent)
        panel.tool_chosen.connect(self._on_tool)
        panel.level.changed.connect(self._show_segments)
        panel.segmenter.changed.connect(self._on_segmenter)
        panel.swap.clicked.connect(self._swap)
        panel.undo.clicked.connect(self._undo)
        panel.reset.clicked.connect(self._reset)

    def put_down(self) -> None:
        """Let go of any tool."""
        self._segments = []
        self._drawing.layers.segments.remove()
        self.pointer.take(None)
        self._panel.show_tool(None)

    def follow_frame(self) -> None:
        """Show the segments only on the frame that they are of."""
        if (layer := self._drawing.layers.segments.existing) is not None:
            layer.visible = current_frame(self._viewer) == self._tool_frame

    def _on_tool(self, tool: Tool | None) -> None:
        was_picking = self.pointer.tool is Tool.PICK
        self.put_down()
        if tool is None:
            self._session.say("")
            if was_picking:
                self._find()
            return
        if (trial := self._session.renewed()) is None:
            return
        frame = current_frame(self._viewer)
        if tool is Tool.BASE or frame not in trial.frames:
            go_to_frame(self._viewer, frame := trial.frames.start)
        self._tool_frame = frame
        self._panel.show_tool(tool)
        self.pointer.take(tool)
        self._session.say(_ADVICE[tool])
        if tool is Tool.PICK:
            self._session.start(State.FINDING, lambda p: trial.all_segments(frame, p), self._offer)

    def _offer(self, segments: list[Segments]) -> None:
        self._session.halt()
        if self.pointer.tool is Tool.PICK:
            self._segments, level = segments, self._panel.level
            level.max = max(len(view.levels) for view in segments) - 1
            level.value = round(0.6 * level.max)
            self._show_segments()
            self.pointer.take(Tool.PICK)

    def _show_segments(self) -> None:
        if (trial := self._session.trial) is None or not self._segments:
            return
        mosaic, views = self._drawing.mosaic(), []
        for view, segments in enumerate(self._segments):
            picked = segments.picked((p.level, *p.xy) for p in self._picks(trial.views[view]))
            corner = mosaic.corner(view) + segments.footage.origin
            views.append((corner, segments.labels(self._panel.level.value), picked))
        self._drawing.layers.show_segments(mosaic.shape, views)

    def _picks(self, view: str) -> list[Pick]:
        return [
            p for p in self._session.marks.picks if (p.view, p.frame) == (view, self._tool_frame)
        ]

    def _on_click(self, place: np.ndarray) -> None:
        view = self._drawing.view_at(place)
        if current_frame(self._viewer) != self._tool_frame:
            go_to_frame(self._viewer, self._tool_frame)
            self._session.say(f"This tool works in frame {self._tool_frame}. Click again.")
            return
        if view is None or (self.pointer.tool is Tool.BASE and view):
            self._session.say(
                f"That is outside the view. {_ADVICE[self.pointer.tool or Tool.BASE]}"
            )
            return
        xy = tuple((place - self._drawing.mosaic().corner(view)).round(1).tolist())
        if self.pointer.tool is Tool.BASE:
            self._start_anew(self._session.marks.model_copy(update={"base": xy}))
        elif self._segments:
            self._toggle(view, xy)

    def _toggle(self, view: int, xy: tuple[float, float]) -> None:
        assert self._session.trial is not None
        name, segments, marks = (
            self._session.trial.views[view],
            self._segments[view],
            self._session.marks,
        )
        own = self._picks(name)
        kept = [p for p in own if not segments.are_one(p.level, p.xy, xy)]
        if kept == own:
            kept.append(
                Pick(view=name, frame=self._tool_frame, level=self._panel.level.value, xy=xy)
            )
        others = [pick for pick in marks.picks if pick.view != name]
        self._session.mark(marks.model_copy(update={"picks": (*others, *kept)}))
        self._show_segments()

    def _on_bent(self, curve: np.ndarray | None) -> None:
        shown = np.empty((0, 2)) if curve is None else curve[np.isfinite(curve[:, 0])]
        view = self._drawing.view_at(shown[len(shown) // 2]) if len(shown) else None
        if view is None or not self._session.state.is_idle:
            self._drawing.show_frame()
        else:
            self._correct({view: shown - self._drawing.mosaic().corner(view)})

    def _undo(self) -> None:
        if (trial := self._session.trial) is not None:
            frame = current_frame(self._viewer)
            drawn = [c.view for c in trial.marks.corrections if c.frame == frame]
            if drawn:
                self._correct({trial.views.index(view): None for view in drawn})
            else:
                frames = sorted({c.frame for c in trial.marks.corrections})
                self._session.say(
                    f"This frame has no correction. Corrected frames: {frames or 'none'}."
                )

    def _correct(self, drawn: dict[int, np.ndarray | None]) -> None:
        if (trial := self._session.trial) is None:
            return
        frame = current_frame(self._viewer)
        try:
            self._session.mark(trial.corrected(frame, drawn))
        except SpiderPoseError as error:
            self._drawing.show_frame()
            self._session.fail(error)
            return
        trial.marks = self._session.marks
        self._session.start(
            State.FINDING, lambda progress: trial.refit(frame, progress), self._on_refitted
        )

    def _on_refitted(self, _: None) -> None:
        self._session.halt()
        self._drawing.describe()
        is_paused = self._session.state is State.PAUSED
        self._session.say("Press Resume to go on from this frame." if is_paused else "Done.")

    def _on_segmenter(self, segmenter: str) -> None:
        if segmenter != self._session.marks.segmenter:
            self._start_anew(self._session.marks.model_copy(update={"segmenter": segmenter}))

    def _swap(self) -> None:
        try:
            if self._session.trial is not None:
                self._start_anew(self._session.trial.swapped())
        except SpiderPoseError as error:
            self._session.fail(error)

    def _reset(self) -> None:
        self._start_anew(Marks(segmenter=self._session.marks.segmenter))

    def _start_anew(self, marks: Marks) -> None:
        self._session.mark(marks)
        self._find()
