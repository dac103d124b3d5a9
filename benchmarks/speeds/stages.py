"""Print the processor time of each stage of tracking: `stages.py VIDEO [SETTING=VALUE…]`.

All runs in one process, whose stack is sampled every few milliseconds of its own time.
"""

import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from types import FrameType

# A sample belongs to the first stage that has a module or a function on the stack.
STAGES = {
    "Importing, and loading compiled loops": {"importlib._bootstrap", "numba.core.dispatcher"},
    "Background, first poses and proportions": {"engine.preparation"},
    "Checkpoints and tables": {"trial.saving"},
    "Second pass: refitting frames together": {"engine.identity.refine"},
    "Second pass: trying other legs": {"engine.identity.options"},
    "Second pass: choosing and rating": {"engine.identity.review"},
    "Decoding and reading frames": {"video.base"},
    "Weighing pixels": {"engine.evidence"},
    "Graph cuts": {"engine.observation"},
    "Proposing legs": {"engine.proposals", "engine.motion"},
    "Choosing among them": {"rearranged"},
    "Fitting the whole body": {"engine.posecut"},
    "Rating": {"engine.confidence", "engine.support"},
}
spent: Counter[str] = Counter()
counted = 0.0


def sample(_: int, frame: FrameType | None) -> None:
    """Charge the time since the last sample to the stage that is running."""
    global counted
    names, now = set(), time.thread_time()
    while frame is not None:
        module = frame.f_globals.get("__name__", "").removeprefix("napari_spiderpose.")
        names |= {module, frame.f_code.co_name}
        frame = frame.f_back
    spent[next((s for s, marks in STAGES.items() if marks & names), "All else")] += now - counted
    counted = now


def main() -> None:
    """Track into a folder, as the command does."""
    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 0.002, 0.002)
    from napari_spiderpose.core.cores import single_core
    from napari_spiderpose.core.settings import Settings
    from napari_spiderpose.trial.runs import track_into

    settings = Settings.checked(**dict(pair.split("=", 1) for pair in sys.argv[2:]))
    with tempfile.TemporaryDirectory() as folder, single_core():
        frames = len(track_into(Path(folder), sys.argv[1:2], settings).poses.trunk)
    signal.setitimer(signal.ITIMER_PROF, 0)
    spent["Decoding and reading frames"] += time.process_time() - time.thread_time()
    for stage, seconds in [*spent.most_common(), ("In all", spent.total())]:
        share = seconds / spent.total()
        print(f"{stage:42}{seconds:6.2f} s {1e3 * seconds / frames:6.2f} ms a frame {share:5.0%}")


if __name__ == "__main__":
    main()
