"""From poses to strides, phases, statistics and reports."""
