"""The heavy libraries that only some formats need."""

from importlib import import_module
from types import ModuleType

from napari_spiderpose.core.errors import SpiderPoseError


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise SpiderPoseError(
            f"This format needs {module}, which cannot be imported ({error}). Install it with "
            f'pip install "napari-spiderpose[{extra}]".'
        ) from error
