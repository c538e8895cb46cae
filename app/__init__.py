"""An analytic data mart for epidemiologists."""

from importlib import import_module
from typing import TYPE_CHECKING

from epimart.version import VERSION as __version__

if TYPE_CHECKING:
    from epimart.access import connect, query
    from epimart.catalogue import describe
    from epimart.history import diff, rollback
    from epimart.marts.errors import AuditError, BusyError, DataError, EpimartError, StudyError
    from epimart.monitoring import status
    from epimart.pipeline import check, refresh
    from epimart.regression import fit_cox
    from epimart.scaffold import demo, init
    from epimart.scheduling import schedule

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "access": ("connect", "query"),
    "catalogue": ("describe",),
    "marts.errors": ("AuditError", "BusyError", "DataError", "EpimartError", "StudyError"),
    "history": ("diff", "rollback"),
    "monitoring": ("status",),
    "scheduling": ("schedule",),
    "pipeline": ("check", "refresh"),
    "regression": ("fit_cox",),
    "scaffold": ("demo", "init"),
}

__all__ = [
    "AuditError",
    "BusyError",
    "DataError",
    "EpimartError",
    "StudyError",
    "__version__",
    "check",
    "connect",
    "demo",
    "describe",
    "diff",
    "fit_cox",
    "init",
    "query",
    "refresh",
    "rollback",
    "schedule",
    "status",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"epimart.{module}"), name)
    raise AttributeError(f"module 'epimart' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
