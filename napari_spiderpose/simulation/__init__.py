"""A walking spider with known truth, for sample data and tests."""
