"""What the loaders hand over to the rest of a refresh."""

from dataclasses import dataclass, field

# A file beside extracts, which makes reports say that they are simulated.
SIMULATED_MARKER = "SIMULATED.txt"


@dataclass
class Input:
    """One file as one source read it. Rows read = loaded + filtered + quarantined."""

    input_id: int
    source: str
    table: str
    file: str
    sha256: str
    bytes: int
    rows_read: int = 0
    rows_filtered: int = 0
    rows_quarantined: int = 0

    @property
    def rows_loaded(self) -> int:
        return self.rows_read - self.rows_filtered - self.rows_quarantined


@dataclass
class CoreTable:
    types: dict[str, str]
    comments: dict[str, str]
    # Optional columns that no extract supplied. They are in the table, and null.
    absent: list[str]
    grain: list[str]
    # How many rows lack each column that was supplied.
    missing: dict[str, int] = field(default_factory=dict)
    # Places that were left out as sums of others, each with the places that make it up.
    sums: dict[str, list[str]] = field(default_factory=dict)
    # Whether it is a view of rows that are stored as whole numbers: see numbering.py.
    is_numbered: bool = False

    def has(self, column: str) -> bool:
        return column in self.types and column not in self.absent

    def has_date(self, column: str) -> bool:
        return self.has(column) and self.types[column] == "DATE"


@dataclass
class Loaded:
    tables: dict[str, CoreTable] = field(default_factory=dict)
    inputs: list[Input] = field(default_factory=list)
    is_simulated: bool = False

    @property
    def has_numbered_events(self) -> bool:
        return "event" in self.tables and self.tables["event"].is_numbered
