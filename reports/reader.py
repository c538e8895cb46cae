"""A builder's access to the mart, which remembers the SQL behind each table."""

from dataclasses import dataclass, field

from epimart.marts.engine import Engine, Record
from epimart.marts.plan import Plan


@dataclass
class Reader:
    engine: Engine
    plan: Plan
    queries: list[str] = field(default_factory=list)

    def read(self, sql: str) -> list[Record]:
        self.queries.append(sql)
        return self.engine.records(sql)

    @property
    def interval(self) -> str:
        return f"{self.plan.study.settings.confidence_level * 100:g}% CI"
