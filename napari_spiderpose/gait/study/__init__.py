"""The statistics of many runs, after Pullar (2009), sections 3.7 and 4.2."""
