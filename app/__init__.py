"""An analytic data mart for epidemiologists."""

from importlib import import_module
from typing import TYPE_CHECKING

from epimart.version import VERSION as __version__

if TYPE_CHECKING:
    from epimart.commands.comparing import diff
    from epimart.commands.cox import fit_cox
    from epimart.commands.describing import describe
    from epimart.commands.explaining import explain
    from epimart.commands.monitoring import status
    from epimart.commands.querying import connect, query
    from epimart.commands.rolling_back import rollback
    from epimart.commands.scaffold import demo, init
    from epimart.commands.scheduling import schedule
    from epimart.commands.showing import tables
    from epimart.commands.simulating import simulate
    from epimart.commands.testing import test
    from epimart.marts.errors import AuditError, BusyError, DataError, EpimartError, StudyError
    from epimart.refreshing.pipeline import check, refresh

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "commands.cox": ("fit_cox",),
    "commands.describing": ("describe",),
    "commands.comparing": ("diff",),
    "commands.explaining": ("explain",),
    "commands.showing": ("tables",),
    "commands.testing": ("test",),
    "commands.monitoring": ("status",),
    "commands.querying": ("connect", "query"),
    "commands.rolling_back": ("rollback",),
    "commands.scaffold": ("demo", "init"),
    "commands.scheduling": ("schedule",),
    "commands.simulating": ("simulate",),
    "marts.errors": ("AuditError", "BusyError", "DataError", "EpimartError", "StudyError"),
    "refreshing.pipeline": ("check", "refresh"),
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
    "explain",
    "fit_cox",
    "init",
    "query",
    "refresh",
    "rollback",
    "schedule",
    "simulate",
    "status",
    "tables",
    "test",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"epimart.{module}"), name)
    raise AttributeError(f"module 'epimart' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
