"""Printing the results of ad hoc SQL."""

import csv
import json
import math
import shutil
import sys
import tempfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb

from epimart.commands.querying import sql_errors
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import StudyError

MOST_ROWS_SHOWN = 200

Rows = Iterator[tuple[Any, ...]]


def print_result(engine: Engine, sql: str, output_format: str) -> None:
    if output_format == "parquet" and sys.stdout.isatty():
        raise StudyError("Parquet is not text. Send it to a file by adding: > result.parquet")
    with sql_errors(engine):
        if output_format in ("csv", "json"):
            statements = engine.connection.extract_statements(sql)
            cursor = engine.connection.execute(sql)
            if statements and _gives_rows(statements[-1]):
                names = [column[0] for column in cursor.description]
                (_print_csv if output_format == "csv" else _print_json)(names, _rows(cursor))
        elif (result := engine.connection.sql(sql)) is None:
            return
        elif output_format == "table":
            width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
            result.show(max_rows=MOST_ROWS_SHOWN, max_width=width)
        else:
            with tempfile.TemporaryDirectory(prefix="epimart-") as folder:
                path = Path(folder) / "result.parquet"
                result.write_parquet(str(path))
                with path.open("rb") as file:
                    shutil.copyfileobj(file, sys.stdout.buffer)


def _gives_rows(statement: duckdb.Statement) -> bool:
    return statement.expected_result_type == [duckdb.ExpectedResultType.QUERY_RESULT]


def _rows(cursor: duckdb.DuckDBPyConnection) -> Rows:
    while batch := cursor.fetchmany(10_000):
        yield from batch


def _print_csv(names: list[str], rows: Rows) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(names)
    writer.writerows(rows)


def _json_value(value: object) -> object:
    if isinstance(value, Decimal | float):
        return float(value) if math.isfinite(value) else None
    return value


def _print_json(names: list[str], rows: Rows) -> None:
    if len(set(names)) < len(names):
        raise StudyError("Two columns share a name, and JSON would lose one. Rename it with AS.")
    sys.stdout.write("[")
    for number, row in enumerate(rows):
        record = dict(zip(names, map(_json_value, row), strict=True))
        sys.stdout.write(("," if number else "") + "\n" + json.dumps(record, default=str))
    print("\n]")


def run_script(engine: Engine, script: str, output_format: str) -> None:
    with sql_errors(engine):
        statements = engine.connection.extract_statements(script)
    for statement in statements:
        print_result(engine, statement.query, output_format)
