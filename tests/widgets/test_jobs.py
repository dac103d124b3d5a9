import subprocess
import sys
import time

from napari_spiderpose.widgets.jobs import Jobs

AT_EXIT = """
import atexit
from napari_spiderpose.widgets.jobs import Jobs

jobs = Jobs()
jobs.when_idle(lambda: print("worked"))
atexit.register(jobs.when_idle, lambda: print("released"))
"""


def test_a_window_left_open_as_python_exits_still_releases_its_trial():
    ended = subprocess.run([sys.executable, "-c", AT_EXIT], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.split()) == (0, ["worked", "released"]), ended.stderr


def test_every_stage_that_lasts_is_shown_and_then_the_outcome(qtbot):
    jobs, shown, outcomes = Jobs(), [], []

    def work(progress):
        for stage in ("Reading", "Tracking"):
            progress(stage, 1, 2)
            while stage not in shown:
                time.sleep(0.01)
                progress(stage, 1, 2)
        return "poses"

    jobs.progressed.connect(lambda stage, *_: shown.append(stage))
    jobs.start(work, outcomes.append)
    qtbot.waitUntil(lambda: outcomes == ["poses"], timeout=60_000)
    assert list(dict.fromkeys(shown)) == ["Reading", "Tracking"] and not jobs.busy
