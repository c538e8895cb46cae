"""The parts of each named format."""
