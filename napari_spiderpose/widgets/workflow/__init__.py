"""What happens when the user asks for something: the panels' requests, carried out on a trial.

`Session` holds the trial and the worker. Each of the other modules connects one part of the work
to it, and `Workflow` joins them.
"""

from napari_spiderpose.widgets.workflow.whole import Workflow

__all__ = ["Workflow"]
