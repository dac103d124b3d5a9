"""Markerless motion capture of spiders.

The names in `__all__` are the public API. Everything else is private and free to change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_spiderpose.core.errors import SpiderPoseError
    from napari_spiderpose.core.pins import Pin
    from napari_spiderpose.trial.api import track
    from napari_spiderpose.trial.batch.running import run_batch
    from napari_spiderpose.trial.curve.api import CurveResult, track_curve
    from napari_spiderpose.trial.export import export_poses
    from napari_spiderpose.trial.gait import analyse_gait
    from napari_spiderpose.trial.gait_result import GaitResult
    from napari_spiderpose.trial.result import Result
    from napari_spiderpose.trial.sample import sample_video
    from napari_spiderpose.trial.scripting import Trial, open_trial
    from napari_spiderpose.trial.simulating.preview import preview_rig
    from napari_spiderpose.trial.simulating.walk import simulate_walk
    from napari_spiderpose.trial.stability import analyse_stability
    from napari_spiderpose.trial.study import StudyResult, analyse_study

__all__ = [
    "CurveResult",
    "GaitResult",
    "Pin",
    "Result",
    "SpiderPoseError",
    "StudyResult",
    "Trial",
    "analyse_gait",
    "analyse_stability",
    "analyse_study",
    "export_poses",
    "open_trial",
    "preview_rig",
    "run_batch",
    "sample_video",
    "simulate_walk",
    "track",
    "track_curve",
]

# Loaded on first use, so that napari and `spiderpose --help` start without the engine.
_MODULES = {
    "CurveResult": "trial.curve.api",
    "GaitResult": "trial.gait_result",
    "Pin": "core.pins",
    "Result": "trial.result",
    "SpiderPoseError": "core.errors",
    "StudyResult": "trial.study",
    "Trial": "trial.scripting",
    "analyse_gait": "trial.gait",
    "analyse_stability": "trial.stability",
    "analyse_study": "trial.study",
    "export_poses": "trial.export",
    "open_trial": "trial.scripting",
    "preview_rig": "trial.simulating.preview",
    "run_batch": "trial.batch.running",
    "sample_video": "trial.sample",
    "simulate_walk": "trial.simulating.walk",
    "track": "trial.api",
    "track_curve": "trial.curve.api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
