"""A builder's access to the released results, which remembers the SQL behind each table."""

from dataclasses import dataclass, field

from epimart.marts.engines.engine import Record
from epimart.marts.plan import Plan
from epimart.marts.release import Release


@dataclass
class Reader:
    release: Release
    queries: list[str] = field(default_factory=list)

    @property
    def plan(self) -> Plan:
        return self.release.plan

    def read(self, sql: str) -> list[Record]:
        self.queries.append(sql)
        return self.release.engine.records(sql)

    @property
    def interval(self) -> str:
        return f"{self.plan.study.settings.confidence_level * 100:g}% CI"
