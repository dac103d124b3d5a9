"""Calibration of mirror rigs and of several cameras from pictures of a printed board."""
