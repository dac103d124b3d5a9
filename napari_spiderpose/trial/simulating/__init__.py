"""Simulating a walk, and previewing a rig with it."""
