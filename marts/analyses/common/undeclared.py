"""A file's columns are text until they are declared, and text enters a model as a factor."""

from dataclasses import dataclass

from epimart.marts.contracts import CONTRACTS, OWN_TABLE
from epimart.marts.engines.engine import Engine
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier
from epimart.marts.study import Study
from epimart.marts.study.section import BadKeyError

# More different numbers than this are measurements, unless the study says that they are codes.
MOST_CODES = 20
MOST_SPARSE_LEVELS = 50
_ROWS_TO_A_LEVEL = 20


@dataclass(frozen=True)
class TextColumn:
    name: str
    levels: int
    # Those of its levels that read as numbers, and its rows with a value.
    numbers: int
    rows: int

    @classmethod
    def read(cls, engine: Engine, source: str, column: str, name: str) -> "TextColumn":
        value = identifier(column)
        counted = f"select {value} as value, count(*) as n from {source} where {value} is not null group by 1"
        is_number = r"regexp_full_match(value, '[<>]?=? ?[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?')"
        (counts,) = engine.rows(
            f"select count(*), count(case when {is_number} then 1 end), coalesce(sum(n), 0) "
            f"from ({counted}) as counted"
        )
        return cls(name, *counts)

    @property
    def holds_numbers(self) -> bool:
        """A few markers such as NA may be among them. With two values, a factor is as good."""
        return self.numbers > 2 and self.numbers >= 0.75 * self.levels

    @property
    def is_refused(self) -> bool:
        if self.holds_numbers:
            return self.levels > MOST_CODES
        return self.levels > MOST_SPARSE_LEVELS and self.rows < _ROWS_TO_A_LEVEL * self.levels

    def complaint(self, as_number: str, as_factor: str) -> str | None:
        """The arguments say how to declare it as each. None where it is plainly a factor."""
        verb = "would be" if self.is_refused else "is taken as"
        factor = f"{verb} a factor of {self.levels:,} levels"
        if self.holds_numbers:
            return (
                f"{self.name} holds numbers as text, and {factor}. For a number, {as_number}. "
                f"For a factor, {as_factor}."
            )
        if self.levels > MOST_CODES:
            return f"{self.name} {factor}. Group them, or to keep them all, {as_factor}."
        return None


def is_declared(study: Study, table: str, column: str) -> bool:
    """Whether the study, or the table's contract, says what kind of column it is."""
    sources = (each for name, each in study.sources.items() if study.table_of(name) == table)
    mappings = (source.columns.get(column) for source in sources)
    return bool(CONTRACTS.get(table, OWN_TABLE).column(column)) or any(
        each and (each.type or each.values) for each in mappings
    )


def check_text(
    study: Study, table: str, column: str, key: str, engine: Engine, progress: Progress
) -> None:
    found = TextColumn.read(engine, f"core.{table}", column, column)
    source = next(name for name in study.sources if study.table_of(name) == table)
    as_number, as_factor = (
        f'write {column} = {{ type = "{kind}" }} under [sources.{source}.columns]'
        for kind in ("number", "text")
    )
    complaint = found.complaint(
        as_number, 'write type = "text" there' if found.holds_numbers else as_factor
    )
    if complaint and found.is_refused:
        raise BadKeyError(key, complaint)
    if complaint:
        progress.warn(complaint)
