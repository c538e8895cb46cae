"""Drawing each shape of figure."""
