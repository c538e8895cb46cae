"""The types of analysis."""
