"""Time a drag, a change of frame and a whole correction in a real napari window.

Without a screen: xvfb-run -a -s "-screen 0 1600x1000x24" python benchmarks/correcting.py VIDEO
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer

from napari_spiderpose import track
from napari_spiderpose.trial.correcting.grip import Grip
from napari_spiderpose.widgets.layers import go_to_frame
from napari_spiderpose.widgets.main import SpiderPose

TARGETS_MS = {"drag step": 30, "change of frame": 50, "correction": 2000}
SWAPPED_FRAMES, N_STEPS = 30, 40
# In leg lengths: a tip this near to where it was before the swap is mended.
MENDED = 0.05


class Bench:
    """A window with a tracked trial in it, and the times taken so far, by clock and by CPU."""

    def __init__(self, folder: Path) -> None:
        self.viewer, self.rng = napari.Viewer(), np.random.default_rng(0)
        self.viewer.window.resize(1366, 768)
        widget: SpiderPose = self.viewer.window.add_plugin_dock_widget("napari-spiderpose")[1]
        self.steps, self.workflow = widget.steps, widget.workflow
        self.session, self.layers = self.workflow.session, self.workflow.review.layers
        self.times: dict[str, list[tuple[float, float]]] = {name: [] for name in TARGETS_MS}
        self.workflow.storing.open(folder)
        self.wait(lambda: self.session.poses is not None)

    def wait(self, condition: Callable[[], bool] = lambda: True) -> None:
        """Let the window work until it is idle, and the condition holds."""
        loop, timer = QEventLoop(), QTimer()
        timer.timeout.connect(lambda: condition() and self.session.state.is_idle and loop.quit())
        timer.start(10)
        loop.exec()

    @contextmanager
    def timing(self, name: str, cpu: Callable[[], float] = time.thread_time) -> Iterator[None]:
        """Add one measurement."""
        began = time.perf_counter(), cpu()
        yield
        self.times[name].append((time.perf_counter() - began[0], cpu() - began[1]))

    def change_frames(self) -> None:
        """Time all that we draw for a frame. napari decodes and paints it, with or without us."""
        review = self.workflow.review
        for frame in self.session.poses.tracked[: 3 * N_STEPS : 3].tolist():
            go_to_frame(self.viewer, frame)
            self.wait()
            with self.timing("change of frame"):
                review.redraw()

    def drag(self) -> None:
        """Lead a tip round a circle, part of which is out of its reach."""
        poses, frame = self.session.poses, self.layers.frame
        grip = Grip.on(poses, frame, 0, "L2_tarsus")
        tip = self.layers.places[0, poses.animal.plan.keypoints.index(grip.keypoint)]
        for angle in np.linspace(0, 2 * np.pi, N_STEPS):
            xy = tip + 10 * self.layers.dot * np.array([np.cos(angle), np.sin(angle)])
            with self.timing("drag step"):
                self.layers.show_drag(grip, grip.pin_at(xy))
            self.wait()

    def correct(self) -> bool:
        """Swap two legs, and time from dropping one's tip to Resume's end. Tell if it mends."""
        poses, panel = self.session.poses, self.steps.correct
        start = int(self.rng.choice(poses.tracked[:-SWAPPED_FRAMES]))
        frame, before = start + SWAPPED_FRAMES // 2, poses.world_points()[:, poses.tips, :2]
        leg = int(self.rng.integers(len(poses.tips) // 2 - 1))
        go_to_frame(self.viewer, frame)
        keypoint = poses.animal.plan.keypoints[poses.tips[leg]]
        pin = Grip.on(poses, frame, 0, keypoint).pin_at(self.layers.places[0, poses.tips[leg]])
        panel.choose_frames(start, start + SWAPPED_FRAMES)
        panel.legs[0].value, panel.legs[1].value = poses.animal.leg_names[leg : leg + 2]
        panel.swap.native.click()
        self.wait()
        self.session.trial.readers[0].close()  # A user's correction finds nothing decoded yet.
        with self.timing("correction", time.process_time):
            self.workflow.correcting.pin(pin)
            self.wait()
            self.steps.bar.resume.native.click()
            self.wait()
        after = self.session.poses.world_points()[:, poses.tips, :2]
        return np.nanmax(np.linalg.norm(after - before, axis=-1)) < MENDED * poses.animal.leg_length

    def report(self) -> bool:
        """Print the figures, and tell whether nine in ten of each kind meet the target."""
        met = []
        for name, target in TARGETS_MS.items():
            clock, cpu = 1000 * np.array(self.times[name]).T
            met.append(np.percentile(clock, 90) <= target)
            print(
                f"{name}: median {np.median(clock):.0f} ms, 90 % within "
                f"{np.percentile(clock, 90):.0f} ms (target {target}); CPU {np.median(cpu):.0f} ms"
            )
        return all(met)


def main() -> int:
    """Run the benchmark. The exit status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", type=Path)
    parser.add_argument("--frames", type=int, help="track only this many")
    parser.add_argument("--corrections", type=int, default=8)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        track(arguments.video, frames=(0, arguments.frames), out=folder)
        bench = Bench(Path(folder))
        bench.change_frames()
        bench.drag()
        mended = [bench.correct() for _ in range(arguments.corrections)]
        print(f"{sum(mended)} of {len(mended)} swaps of {SWAPPED_FRAMES} frames mended by one pin")
        is_met = bench.report() and all(mended)
        bench.viewer.close()
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
