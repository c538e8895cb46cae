"""Bias analysis."""
