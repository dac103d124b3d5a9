"""What accuracy to expect of a rig: simulate it, track the film, and compare with the truth."""

import base64
import os
import tempfile
from collections import deque
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from napari_spiderpose.core.errors import NoAnimalError, SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.walk_options import WalkOptions
from napari_spiderpose.gait.report.page import write_page
from napari_spiderpose.trial.api import track
from napari_spiderpose.trial.gait import analyse_gait
from napari_spiderpose.trial.overlay import write_overlay
from napari_spiderpose.trial.result import Result
from napari_spiderpose.trial.scoring import LOST_PERCENT, score
from napari_spiderpose.trial.simulating import advice
from napari_spiderpose.trial.simulating.casting import body_of
from napari_spiderpose.trial.simulating.simulation import (
    CALIBRATION_FILE,
    Simulation,
    check_folder,
    write_record,
)

RECORD_FILE, REPORT_FILE = "preview.json", "preview.html"
_GAIT_MEASURES = ("speed_mm_s", "stride_length_mm", "stride_frequency_hz", "duty_factor")
_FEWEST_FRAMES = 5


def preview_rig(
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Film a simulated animal with your rig, track it, and report the errors.

    Parameters
    ----------
    out
        A folder for the simulation, its overlay videos, `preview.json` and `preview.html`.
        Without one, nothing is kept.
    progress
        Called with a stage's name, the steps done and the steps in all. It may raise to cancel.
    **options
        The animal, the terrain and the cameras, as `simulate_walk` takes them.

    Returns
    -------
    dict
        The content of `preview.json`.

    Raises
    ------
    SpiderPoseError
        For bad input, or if the rig shows too little of the animal to track it.
    """
    chosen, progress = WalkOptions.checked(**options), progress or quietly
    if out is not None:
        check_folder(Path(out), chosen, [RECORD_FILE, REPORT_FILE], overwrite=overwrite)
    simulation, record = Simulation(chosen, progress), dict[str, Any]()
    if (n_frames := len(advice.whole_frames(simulation))) < _FEWEST_FRAMES:
        raise SpiderPoseError(
            f"The first view shows the whole animal in {n_frames} frames, too few to judge it by. "
            "Widen the view, raise the frame rate, or let the walk go on for longer."
        )

    def judge(drafts: Path, videos: list[Path]) -> None:
        result = _tracked(simulation, videos, drafts / CALIBRATION_FILE, progress)
        record.update(_compared(simulation, result, drafts))
        if out is not None:
            write_record(drafts / RECORD_FILE, record)
            pictures = _overlays(simulation, result, drafts, progress)
            page = {"title": "Rig preview", "record": record, "pictures": pictures}
            write_page(drafts / REPORT_FILE, "preview.html", **page, lost_percent=LOST_PERCENT)

    with tempfile.TemporaryDirectory() if out is None else nullcontext(out) as folder:
        simulation.save(Path(folder), overwrite=overwrite, progress=progress, then=judge)
    return record


def _tracked(
    simulation: Simulation, videos: list[Path], calibration: Path, progress: Progress
) -> Result:
    """Track, telling the tracker no more than a user would."""
    body, fps = body_of(simulation.options), simulation.journey.fps
    try:
        return track(videos, calibration=calibration, body=body, fps=fps, progress=progress)
    except NoAnimalError as error:
        remedies = advice.advise(advice.measure_rig(simulation)) or ["Try another view or light."]
        raise SpiderPoseError(
            " ".join(["With this rig the tracker would not find the animal.", *remedies])
        ) from error


def _compared(simulation: Simulation, result: Result, clip: Path) -> dict[str, Any]:
    facts = simulation.facts()
    with tempfile.TemporaryDirectory(dir=clip) as tracked:
        result.save(tracked)
        figures = score(clip, Path(tracked))
    accuracy = {name: value if np.isfinite(value) else None for name, value in figures.items()}
    tip_percent = figures.get("tip_median_3d", figures["tip_median"])
    accuracy["tip_median_mm"] = tip_percent * facts["leg_length_mm"] / 100
    record = {"rig": advice.measure_rig(simulation), "accuracy": accuracy}
    record["gait"] = _gait(result, facts)
    summary = [simulation.summary().replace("\n", " "), *advice.summarise(record)]
    remedies = advice.advise(record["rig"], accuracy)
    if simulation.options.terrain != "flat":
        remedies.append("Tracking and gait assume a level floor. Judge a rig on the terrain flat.")
    return record | {"summary": summary, "advice": remedies}


def _gait(result: Result, facts: dict[str, Any]) -> dict[str, Any]:
    try:
        found = analyse_gait(result).record.model_dump(include=set(_GAIT_MEASURES))
    except SpiderPoseError:
        found = {}
    return {name: {"true": facts[name], "found": found.get(name)} for name in _GAIT_MEASURES}


def _overlays(
    simulation: Simulation, result: Result, folder: Path, progress: Progress
) -> dict[str, str]:
    """Write each view's overlay, and give the middle of its walk as a JPEG in base64."""
    frame, stills = int(np.median(advice.whole_frames(simulation))), {}
    for view, camera in enumerate(simulation.film.calibration.cameras):
        path = folder / f"overlay_{camera.name}.mp4"
        write_overlay(path, result._poses, view, progress)
        # Not by `open_video`, which takes a video with so little colour for a grey one.
        with av.open(path) as video:
            (last,) = deque(islice(video.decode(video=0), frame + 1), maxlen=1)
            picture = last.to_ndarray(format="bgr24")
        x0, y0, x1, y1 = camera.region or (0, 0, *camera.size)
        jpeg = cv2.imencode(".jpg", picture[y0:y1, x0:x1])[1]
        stills[camera.name] = base64.b64encode(jpeg.tobytes()).decode()
    return stills
