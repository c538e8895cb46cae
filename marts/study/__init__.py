"""The study file: its sections, and how it is read and checked."""

from epimart.marts.study.file import read_study
from epimart.marts.study.model import Study

__all__ = ["Study", "read_study"]
