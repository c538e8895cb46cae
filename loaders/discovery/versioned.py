"""Delta, Hudi and Iceberg tables, whose Parquet files also hold the rows of earlier versions."""

from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

from epimart.marts.errors import DataError

# The folder that marks each kind, at the top of the table.
TABLE_LOGS = ("_delta_log", ".hoodie")


def refuse_versioned_table(table: object, kind: str = "a Delta or Hudi") -> NoReturn:
    raise DataError(
        f"{table} is {kind} table, and its files hold rows that have since been changed. "
        "Name it with catalogue_table, and use --engine spark."
    )


def refuse_versioned_files(parquet_files: Iterable[Path]) -> None:
    """However deep in such a table they are."""
    folders: set[Path] = set()
    for file in parquet_files:
        # Either the file or its folder may be the link.
        folders.update(file.resolve().parents, (file.parent.resolve() / file.name).parents)
    for folder in sorted(folders):
        if any((folder / log).is_dir() for log in TABLE_LOGS):
            refuse_versioned_table(folder)
        if folder.name == "data" and any(folder.parent.glob("metadata/*.metadata.json")):
            refuse_versioned_table(folder.parent, "an Iceberg")
