"""Batches on real schedulers and worker processes, all on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

from napari_spiderpose.cli.main import main
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.deeplabcut import read_pose2d
from napari_spiderpose.formats.gait import read_gait
from napari_spiderpose.trial.api import track
from napari_spiderpose.trial.batch.running import Batch, run_batch
from napari_spiderpose.trial.batch.worker import do_when_free
from napari_spiderpose.trial.folders import locked
from napari_spiderpose.trial.gait import analyse_gait

KILLED_AT = 12
TABLE = "video;name;fps;px_per_mm;animal;mass_g;stop_frame\n"
TABLE += "{video};whole;125;2,4;Zoë;1,25;\nnotes.txt;bad;125;;;;\n{video};short;125;;;;8\n"
UNWATCHED = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
}
# Each worker logs the checkpoints of one trial, and dies on writing a certain one.
PRELOAD = f"""
import os, pathlib, psutil
from napari_spiderpose.trial import saving

saving.CHECKPOINT_S = 0
checkpoint = saving.TrialFolder.checkpoint

def logged(self, poses, bookmark):
    checkpoint(self, poses, bookmark)
    if self.path.name == "whole":
        log = self.path.parent.parent / "checkpoints.log"
        is_first_worker = not log.exists() or log.read_text().split()[0] == str(os.getpid())
        with log.open("a") as file:
            print(os.getpid(), poses.visited.sum(), file=file)
        if is_first_worker and poses.visited.sum() >= {KILLED_AT}:
            psutil.Process().kill()

def dask_setup(worker):
    saving.TrialFolder.checkpoint = logged
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory, walk_file):
    """A batch that lost one of its two workers in the middle of a trial."""
    folder = tmp_path_factory.mktemp("batch")
    (folder / "notes.txt").write_text("no video")
    (folder / "table.csv").write_text(TABLE.format(video=walk_file), encoding="utf-8")
    (folder / "mortal.py").write_text(PRELOAD)
    # This also compiles the engine, so that each worker need not.
    track(walk_file, fps=125, px_per_mm=2.4).save(folder / "single/whole")
    track(walk_file, fps=125, frames=(0, 8)).save(folder / "single/short")

    http = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, dashboard_address=None, scheduler_kwargs=http) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        command += ["--no-nanny", "--nthreads=1", "--memory-limit=0", "--preload=mortal.py"]
        command += [f"--local-directory={folder}"]
        workers = [
            subprocess.Popen(command, cwd=folder, env=os.environ | UNWATCHED) for _ in range(2)
        ]

        give_up = time.monotonic() + 900

        def while_any_lives(*_):
            assert any(worker.poll() is None for worker in workers) and time.monotonic() < give_up

        try:
            with Client(cluster, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=300)
            table, address = folder / "table.csv", cluster.scheduler_address
            outcomes = run_batch(table, folder / "out", scheduler=address, progress=while_any_lives)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    return folder, outcomes


def test_a_killed_workers_trial_goes_on_from_its_checkpoint(study):
    pids, frames = np.loadtxt(study[0] / "checkpoints.log", int).T
    assert len(set(pids)) == 2
    assert frames[pids == pids[0]].max() == KILLED_AT
    assert frames[pids != pids[0]].min() >= KILLED_AT


@pytest.mark.parametrize("name", ["whole", "short"])
def test_the_results_are_those_of_single_runs(study, name):
    batch, single = study[0] / "out" / name, study[0] / "single" / name
    ours, theirs = (read_pose2d(next(f.glob("pose2d_*.csv")))[1] for f in (batch, single))
    np.testing.assert_allclose(ours, theirs, atol=0.01)
    assert np.isfinite(ours).any() and (batch / "report.html").exists()


def test_so_is_the_gait(study):
    batch, single = read_gait(study[0] / "out/whole"), analyse_gait(study[0] / "single/whole")
    for measure in ("speed_mm_s", "stride_frequency_hz", "duty_factor"):
        assert getattr(batch, measure) == pytest.approx(getattr(single.record, measure), rel=1e-3)


def test_a_worker_waits_for_a_lock_that_lingers(tmp_path):
    stages = []

    def do(progress, overwrite):
        with locked(tmp_path):
            progress("Tracking", 0, 1)

    with ExitStack() as dying_worker:
        dying_worker.enter_context(locked(tmp_path))

        def report(stage, *_):
            stages.append(stage)
            dying_worker.close()

        do_when_free(SimpleNamespace(do=do), report, overwrite=False)
    assert stages == ["Waiting for the folder", "Tracking"]


def test_a_bad_trial_is_named_and_stops_no_other(study):
    whole, bad, short = study[1]
    assert (whole.status, bad.status, short.status) == ("done", "failed", "done")
    assert "is not a video" in bad.error and "no scale" in short.caution
    ledger = (study[0] / "out/trials.csv").read_text("utf-8-sig").splitlines()
    assert ledger[0] == "name,animal,mass_g,status,error,caution"
    assert ledger[1].startswith("whole,Zoë,1.25,done,")


def test_a_second_run_does_only_what_is_left_on_workers_that_listen_on_loopback(study):
    folder, listening = study[0], set()
    before = {path: path.stat().st_mtime_ns for path in folder.glob("out/*/*.*")}
    known = {connection.laddr for connection in psutil.Process().net_connections()}
    trimming = os.environ.get("MALLOC_TRIM_THRESHOLD_")
    others = set(psutil.Process().children(recursive=True))

    def look(_):
        ours = {psutil.Process(), *psutil.Process().children(recursive=True)} - others
        sockets = [c for process in ours for c in process.net_connections() if c.laddr not in known]
        listening.update(c.laddr for c in sockets if c.status == psutil.CONN_LISTEN)

    batch = Batch(folder / "table.csv", folder / "out")
    batch.run(lambda *_: None, look)
    assert batch.tally().startswith("3 trials: 2 done before, 1 failed.")
    assert os.environ.get("MALLOC_TRIM_THRESHOLD_") == trimming
    # A scheduler, a worker and its nanny at least.
    assert len(listening) >= 3 and {address.ip for address in listening} == {"127.0.0.1"}
    assert before == {path: path.stat().st_mtime_ns for path in folder.glob("out/*/*.*")}


@pytest.mark.parametrize(("video", "status"), [("", 0), ("lost.mp4\n", 2)])
def test_the_exit_status_tells_of_a_failure(study, walk_file, tmp_path, capsys, video, status):
    out = shutil.copytree(study[0] / "out/whole", tmp_path / "out/whole").parent
    text = f"video,name,fps,px_per_mm\n{walk_file},whole,125,2.4\n{video}"
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    assert main(["batch", str(tmp_path / "t.csv"), "--out", str(out)]) == status
    said = capsys.readouterr()
    assert "1 done before" in said.out
    assert ("lost: Cannot find" in said.err) == bool(status)


def test_changed_settings_replace_no_result_unasked(study, walk_file, tmp_path):
    out = shutil.copytree(study[0] / "out/short", tmp_path / "out/short").parent
    text = f"video,name,stop_frame\n{walk_file},short,9\n"
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    (job,) = Batch(tmp_path / "t.csv", out).jobs
    with pytest.raises(SpiderPoseError, match="--overwrite"):
        job.do(lambda *_: None, overwrite=False)
    assert json.loads((out / "short/settings.json").read_text())["settings"]["frames"] == [0, 8]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"scheduler": "tcp://127.0.0.1"}, "no address"), ({"workers": 0}, "1 to")],
)
def test_an_impossible_cluster_is_refused(study, tmp_path, options, words):
    with pytest.raises(SpiderPoseError, match=words):
        run_batch(study[0] / "table.csv", tmp_path, **options)
