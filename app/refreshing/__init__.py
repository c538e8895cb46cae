"""A refresh, and a check: their order of work."""
