"""Reading an extract where it lies, on Spark's executors."""

from itertools import accumulate
from typing import Any

from epimart.loaders.discovery.found import Found
from epimart.loaders.readers.delimited import find_header
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.limits import refuse_too_many_columns
from epimart.loaders.readers.parquet import INSTANT, parts_of, text_cells, zones_of
from epimart.loaders.readers.rows import HEADER_SEARCH_LINES, RowTable
from epimart.loaders.spark.lines import LineSplitter
from epimart.marts.engines.spark.dialect import spark_literal, spark_name
from epimart.marts.engines.spark.engine import SparkEngine
from epimart.marts.engines.spark.failures import explained
from epimart.marts.errors import DataError
from epimart.marts.study.sources import Source


def read_in_spark(file: Found, source: Source, table: RowTable, engine: SparkEngine) -> Extract:
    with explained():
        if file.layout == "text":
            return _read_text(file, source, table, engine)
        session = engine.cluster.session
        if file.layout == "table":
            zone = source.time_zone or engine.cluster.time_zone
            rows = _in_local_time(session.table(file.address), zone)
            # A table's rows have no order. These numbers only tell them apart.
            return _as_text(
                file, rows, rows.columns, "monotonically_increasing_id()", source, engine
            )
        rows = session.read.option("mergeSchema", True).parquet(file.address)
        return _read_parquet(file, rows, source, engine)


def _in_local_time(rows: Any, zone: str) -> Any:
    """Times as the table's users see them. In UTC, a summer midnight in London is the day before."""
    local = f"convert_timezone('UTC', {spark_literal(zone)}, cast({{0}} as timestamp_ntz)) as {{0}}"
    return rows.selectExpr(
        *(
            (local if kind == "timestamp" else "{0}").format(spark_name(name))
            for name, kind in rows.dtypes
        )
    )


def _read_parquet(file: Found, rows: Any, source: Source, engine: SparkEngine) -> Extract:
    from pyspark.sql import functions

    names = rows.columns
    rows = rows.select("*", "_metadata").toDF(*(f"p{n}" for n in range(len(names))), "about")
    parts = sorted(rows.groupBy("about.file_path").count().collect())
    number = "about.row_index"
    if len(parts) > 1:
        before = accumulate([0, *(count for _, count in parts)])
        starts = engine.cluster.session.createDataFrame(
            [(part, first) for (part, _), first in zip(parts, before, strict=False)],
            "path string, rows_before bigint",
        )
        rows = rows.join(
            functions.broadcast(starts), functions.expr("path = about.file_path"), "left"
        )
        number += " + rows_before"
    return _as_text(file, rows, names, number, source, engine)


def _as_text(
    file: Found, rows: Any, names: list[str], number: str, source: Source, engine: SparkEngine
) -> Extract:
    """The first columns of `rows` are the extract's own. `number` counts its rows from 0."""
    refuse_too_many_columns(file.path, len(names))
    own = [f"p{position}" for position in range(len(names))]
    rows = rows.toDF(*own, *rows.columns[len(own) :]).selectExpr(
        *own, f"{number} + 1 as input_line"
    )
    types = engine.types_of(rows)
    recorded: dict[str, str] = {}
    if INSTANT in types.values() and not file.is_remote:
        recorded = zones_of(parts_of(file.path)[0] if file.path.is_dir() else file.path, source)
    lent, zones = (
        f"({engine.lend(rows, types)})",
        [recorded.get(n, source.time_zone) for n in names],
    )
    cells = text_cells({name: types[name] for name in own}, lent, zones, engine)
    sql = f"select input_line, {cells} from {lent}"
    return Extract(file.path, names, engine.row_by_row(sql), line_word="row")


def _read_text(file: Found, source: Source, table: RowTable, engine: SparkEngine) -> Extract:
    lines = engine.cluster.session.read.text(file.address).selectExpr(
        "_metadata.file_block_start as piece",
        "cast(value as binary) as line",
    )
    pieces = sorted(lines.groupBy("piece").count().collect())
    head = lines.where("piece = 0").limit(source.header_line or HEADER_SEARCH_LINES).collect()
    texts = [bytes(row["line"]).decode("utf-8", "replace") for row in head]
    if source.encoding not in (None, "utf-8") or any(
        {"\0", "\ufffd"} & set(text) for text in texts
    ):
        raise DataError(f"{file.path} is not UTF-8 text, so Spark cannot read it. Convert it.")
    header = find_header(texts, source, table)
    while header.names and not header.names[-1]:
        header.names.pop()
    before = accumulate([0, *(count for _, count in pieces)])
    splitter = LineSplitter(header, dict(zip((piece for piece, _ in pieces), before, strict=False)))
    types = {"input_line": "BIGINT"} | {f"c{n}": "VARCHAR" for n in range(len(header.names))}
    sql = engine.lend(lines, types, splitter)
    return Extract(file.path, header.names, sql, delimiter=header.delimiter)
