"""Disclosure control, in one place: reports read a protected copy of the results, and nothing else."""

from epimart.marts.release.catalogue import Results, protected
from epimart.marts.release.policy import Policy

__all__ = ["Policy", "Results", "protected"]
