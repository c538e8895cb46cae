"""Building the `core` tables: the loaders' order of work."""
