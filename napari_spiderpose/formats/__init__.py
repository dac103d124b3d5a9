"""Outside formats of points and poses, one module each."""
