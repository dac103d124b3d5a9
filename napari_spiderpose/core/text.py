"""Decoding the text files that users write."""

from pathlib import Path


def read_text(path: Path) -> str:
    """Read a text file."""
    return path.read_text(encoding="utf-8-sig")
