"""Self-contained HTML reports: the machinery that all share, and one run's report."""
