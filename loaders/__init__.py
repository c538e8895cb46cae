"""Files and databases to checked `core` tables."""

from epimart.loaders.inventory import Hashes, Inventory, take_inventory
from epimart.loaders.reading import Workspace
from epimart.loaders.tables import load_sources

__all__ = ["Hashes", "Inventory", "Workspace", "load_sources", "take_inventory"]
