"""The Correct step: its panel, the timeline, and the mouse and keys on the canvas."""
