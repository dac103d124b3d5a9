"""Cameras: how the world appears in each view."""
