"""An exhibit's access to the released results, which remembers the SQL behind each table."""

from dataclasses import dataclass, field

from epimart.marts.engines.engine import Engine, Record
from epimart.marts.exhibits.table import Withheld


@dataclass
class Reader:
    engine: Engine
    confidence_level: float
    is_protected: bool
    queries: list[str] = field(default_factory=list)
    # The rows of each released relation that have been read.
    rows_read: dict[str, set[int]] = field(default_factory=dict)

    def read(self, sql: str) -> list[Record]:
        """Select `*` of one result, since a released row says in further columns what it withholds."""
        self.queries.append(sql)
        return self.marked(self.engine.records(sql))

    def marked(self, records: list[Record]) -> list[Record]:
        for record in records if self.is_protected else ():
            if reasons := record.get("_withheld"):
                record.update({name: Withheld(why) for name, why in reasons.items() if why})
            if "_relation" in record:
                self.rows_read.setdefault(record["_relation"], set()).add(record["_row"])
        return records

    @property
    def interval(self) -> str:
        return f"{self.confidence_level * 100:g}% CI"
