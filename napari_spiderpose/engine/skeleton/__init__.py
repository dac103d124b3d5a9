"""Tracking by the silhouettes' skeletons and FABRIK: see docs/skeleton-method.md."""

from napari_spiderpose.engine.skeleton.follower import SkeletonFollower

__all__ = ["SkeletonFollower"]
