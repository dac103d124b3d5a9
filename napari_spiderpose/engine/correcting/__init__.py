"""Bringing tracked poses in line with a person's pins, and changing no more than that takes."""
