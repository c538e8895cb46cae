"""Files to checked `core` tables."""

from epimart.loaders.tables import load_sources

__all__ = ["load_sources"]
