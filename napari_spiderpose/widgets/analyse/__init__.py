"""The Analyse step."""

from napari_spiderpose.widgets.analyse.panel import AnalysePanel

__all__ = ["AnalysePanel"]
