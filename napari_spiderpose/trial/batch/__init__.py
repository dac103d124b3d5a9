"""Running a table of trials on one machine or a cluster."""
