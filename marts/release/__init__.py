"""Disclosure control, in one place: reports read a protected copy of the results, and nothing else."""

from epimart.marts.release.catalogue import Release, open_release
from epimart.marts.release.policy import Policy

__all__ = ["Policy", "Release", "open_release"]
