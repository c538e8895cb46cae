"""Files to checked `core` tables."""

from epimart.loaders.reading import Workspace
from epimart.loaders.tables import load_sources

__all__ = ["Workspace", "load_sources"]
