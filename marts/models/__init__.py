"""Regression on blocks of rows, so that no model needs a sample."""
