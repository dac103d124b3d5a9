"""POSECUT: from frames to poses."""
