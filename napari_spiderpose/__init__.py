"""Markerless motion capture of spiders.

The names in `__all__` are the public API. Everything else is private and free to change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_spiderpose.core.errors import SpiderPoseError
    from napari_spiderpose.core.pins import Pin
    from napari_spiderpose.trial.api import track
    from napari_spiderpose.trial.result import Result
    from napari_spiderpose.trial.sample import sample_video

__all__ = ["Pin", "Result", "SpiderPoseError", "sample_video", "track"]

# Loaded on first use, so that napari and `spiderpose --help` start without the engine.
_MODULES = {
    "Pin": "core.pins",
    "Result": "trial.result",
    "SpiderPoseError": "core.errors",
    "sample_video": "trial.sample",
    "track": "trial.api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
