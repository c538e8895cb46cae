"""What a refresh asks of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

from epimart.loaders.discovery.access import Access
from epimart.marts.progress import Progress
from epimart.marts.study import Study
from epimart.output.folders import MART, Folders
from epimart.output.run_history import CurrentRun

if TYPE_CHECKING:
    from epimart.marts.engines.resources import Resources


@dataclass(frozen=True)
class Job:
    """One refresh or check of a study."""

    study: Study
    folders: Folders
    # A private folder, in which the mart and reports are built.
    site: Path
    run: CurrentRun
    # DataFrames, by the names of the sources that they are for.
    frames: Mapping[str, object] | None = None

    @property
    def progress(self) -> Progress:
        return self.run.progress

    @property
    def new_mart(self) -> Path:
        return self.site / MART


class Backend(ABC):
    """An engine, for as long as one job lasts."""

    # Those that a scheduled refresh must be given, if they are set now.
    ENVIRONMENT_VARIABLES: ClassVar[tuple[str, ...]] = ()

    @classmethod
    @abstractmethod
    def start(cls, job: Job, session: object) -> AbstractContextManager[Self]:
        """`session` is the caller's own connection to the engine, or None."""

    @property
    @abstractmethod
    def access(self) -> Access:
        """The loaders' way to the extracts."""

    @property
    @abstractmethod
    def outside_home(self) -> str | None:
        """Where patient-level relations are kept, or None if they are in the mart."""

    @abstractmethod
    def open_mart(self, previous: Path | None) -> "AbstractContextManager[Resources]":
        """The job's new mart, for building. It is a copy of `previous` already, if there is one."""
