"""How long work reports, and how it is stopped."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the steps done and the steps in all. It may raise to cancel."""


def quietly(stage: str, done: int, total: int) -> None:
    """Report to nobody."""
