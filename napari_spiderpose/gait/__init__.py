"""From poses to strides, statistics, reports and the leg-spring model."""
