"""Stability without feedback, by the leg-spring model of Seipel, Holmes and Full (2004)."""
