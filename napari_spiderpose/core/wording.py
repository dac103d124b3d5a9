"""Small pieces of the sentences that users read."""

from collections.abc import Sequence


def listed(names: Sequence[str], most: int = 12) -> str:
    """Join some names, and count the rest."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
