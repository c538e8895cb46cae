"""Files and databases to checked `core` tables."""

from epimart.loaders.core.loading import load_sources
from epimart.loaders.discovery.inventory import Hashes, Inventory, take_inventory
from epimart.loaders.readers.reading import Workspace

__all__ = ["Hashes", "Inventory", "Workspace", "load_sources", "take_inventory"]
