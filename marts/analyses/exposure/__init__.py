"""Outcomes after exposure."""
