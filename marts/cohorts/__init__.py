"""People, their conditions and measures, and the cohorts that they belong to."""
