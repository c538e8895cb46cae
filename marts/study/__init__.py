"""The sections that every study file may have."""

from epimart.marts.study.study import Study

__all__ = ["Study"]
