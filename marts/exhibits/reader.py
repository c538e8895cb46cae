"""An exhibit's access to the released results, which remembers the SQL behind each table."""

from dataclasses import dataclass, field

from epimart.marts.engines.engine import Engine, Record


@dataclass
class Reader:
    engine: Engine
    confidence_level: float
    # Whether a disclosure policy applies, so that a null count is a hidden one.
    is_protected: bool
    queries: list[str] = field(default_factory=list)

    def read(self, sql: str) -> list[Record]:
        self.queries.append(sql)
        return self.engine.records(sql)

    @property
    def interval(self) -> str:
        return f"{self.confidence_level * 100:g}% CI"
