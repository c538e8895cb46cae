"""Jinja SQL files, one relation a file, in folders by subject."""
