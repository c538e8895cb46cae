"""Files and databases to checked `core` tables."""
