"""A refresh on DuckDB, with every relation in the mart."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from epimart.backends.interface import Backend, Job
from epimart.loaders.discovery.access import Access
from epimart.marts.engines.engine import Engine

if TYPE_CHECKING:
    from epimart.marts.engines.resources import Resources


@dataclass(frozen=True)
class DuckDbBackend(Backend):
    job: Job

    @classmethod
    @contextmanager
    def start(cls, job: Job, session: object) -> Iterator[Self]:
        yield cls(job)

    @property
    def access(self) -> Access:
        return Access()

    @property
    def outside_home(self) -> None:
        return None

    @contextmanager
    def open_mart(self, previous: Path | None) -> Iterator["Resources"]:
        # It imports NumPy, which a refresh with nothing to do has no need of.
        from epimart.marts.engines.resources import Resources

        job = self.job
        with Engine.create(job.new_mart, job.site, job.study.refresh, previous) as engine:
            yield Resources(engine, job.study.settings.confidence_level, scratch=job.site)
