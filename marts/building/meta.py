"""The `meta` schema: what a mart says about itself."""

from dataclasses import dataclass
from datetime import datetime

from epimart.marts.building.fingerprints import Fingerprints
from epimart.marts.building.sqlfile import CHECKS, Query
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import EpimartError
from epimart.marts.loaded import Loaded
from epimart.marts.numbering import EVENTS, TEXTS
from epimart.marts.sqltext import literals

MART_FORMAT = 2
MISSING_PERCENT = "100 * missing / nullif(total, 0)"

# Each table's comment, then each column's type and comment.
_TABLES: dict[str, tuple[str, dict[str, tuple[str, str]]]] = {
    "format": (
        "The layout of this file",
        {"version": ("integer", "Rises when the layout changes")},
    ),
    "run": (
        "Refreshes of this output folder. The last one built this file",
        {
            "run_id": ("varchar", "Also printed in the report"),
            "started_at": ("timestamp", "In UTC"),
            "seconds": ("double", "Time taken to build the mart"),
            "epimart_version": ("varchar", "The release that ran"),
            "title": ("varchar", "The study's title"),
            "simulated": ("boolean", "Whether the data were simulated"),
        },
    ),
    "input": (
        "Files read. Rows read = loaded + filtered + quarantined",
        {
            "input_id": ("integer", "As in the core tables"),
            "source": ("varchar", "The section of the study file"),
            "core_table": ("varchar", "The table that it feeds"),
            "file": ("varchar", "Its path within the data folder"),
            "sha256": ("varchar", "The hash of its bytes"),
            "bytes": ("bigint", "Its size"),
            "rows_read": ("bigint", "Rows, after any unpivoting"),
            "rows_loaded": ("bigint", "Rows in the core table"),
            "rows_filtered": ("bigint", "Rows that where left out"),
            "rows_quarantined": ("bigint", "Rows in meta.quarantine"),
        },
    ),
    "quarantine": (
        "Invalid rows that were left out. Holds patient-level values",
        {
            "source": ("varchar", "The section of the study file"),
            "file": ("varchar", "The file that holds the row"),
            "core_table": ("varchar", "The table that it was for"),
            "line": ("bigint", "The row's line"),
            "column_name": ("varchar", "The column at fault"),
            "value": ("varchar", "The value at fault"),
            "reason": ("varchar", "What is wrong with it"),
        },
    ),
    "quarantine_count": (
        "How many rows are in quarantine, by their fault",
        {
            "file": ("varchar", "The file that holds the rows"),
            "column_name": ("varchar", "The column at fault"),
            "reason": ("varchar", "What is wrong with it"),
            "row_count": ("bigint", "Rows"),
        },
    ),
    "completeness": (
        "How many rows lack each column that the extracts supplied",
        {
            "relation": ("varchar", "The core table"),
            "column_name": ("varchar", "The column"),
            "missing": ("bigint", "Rows where it is null"),
            "total": ("bigint", "All rows"),
            "percent": ("double", "Missing as a percentage of total"),
        },
    ),
    "build": (
        "What each part was built from, so that the next refresh can keep it",
        {
            "name": ("varchar", "The part"),
            "fingerprint": ("varchar", "A hash of everything that went into it"),
            "state": ("varchar", "What building it reported, as JSON"),
            "rebuilt": ("boolean", "Whether the last run built it, and did not keep it"),
        },
    ),
    "audit": (
        "Checks that this mart passed. One that fails stops the refresh",
        {"relation": ("varchar", "What was checked"), "description": ("varchar", "What holds")},
    ),
    "relation": (
        "How each relation was made",
        {
            "relation": ("varchar", "Its name"),
            "grain": ("varchar", "The columns that identify a row"),
            "origin": ("varchar", "Its SQL file, or its extracts"),
            "sql": ("varchar", "Its rendered query"),
        },
    ),
    "lineage": (
        "What each relation reads",
        {
            "relation": ("varchar", "Its name"),
            "depends_on": ("varchar", "A relation that it reads"),
        },
    ),
    "spark_relation": (
        "Patient-level relations that are in Spark, and not in this file",
        {
            "relation": ("varchar", "Its name"),
            "location": ("varchar", "A folder of Parquet files, or a table"),
            "row_count": ("bigint", "Rows"),
            "column_types": ("varchar", "Its columns, as JSON"),
        },
    ),
    "not_run": (
        "Parts of the study that were left out",
        {"name": ("varchar", "The part"), "reason": ("varchar", "Why")},
    ),
    "warning": (
        "What a reader of the results should know",
        {"message": ("varchar", "The warning")},
    ),
}

META_RELATIONS = [f"meta.{name}" for name in _TABLES]


@dataclass(frozen=True)
class Run:
    run_id: str
    started_at: datetime
    seconds: float
    epimart_version: str
    title: str
    simulated: bool


def create_meta(engine: Engine) -> None:
    """The quarantine outlives a refresh, as the core tables that it belongs to may."""
    existing = engine.relations()
    for name, (comment, columns) in _TABLES.items():
        if f"meta.{name}" in existing:
            if name == "quarantine":
                engine.comment(
                    "meta.quarantine", comment, {n: text for n, (_, text) in columns.items()}
                )
                continue
            engine.execute(f"drop table meta.{name}")
        engine.create_table(f"meta.{name}", comment, columns)
    engine.insert("meta.format", [[MART_FORMAT]])


def write_inputs(engine: Engine, loaded: Loaded) -> None:
    engine.insert(
        "meta.input",
        [
            [
                *(i.input_id, i.source, i.table, i.file, i.sha256, i.bytes),
                *(i.rows_read, i.rows_loaded, i.rows_filtered, i.rows_quarantined),
            ]
            for i in loaded.inputs
        ],
    )


def write_meta(
    engine: Engine, runs: list[Run], loaded: Loaded, built: list[Query], fingerprints: Fingerprints
) -> None:
    progress = fingerprints.progress
    engine.insert(
        "meta.build",
        [
            [name, *entry, name in fingerprints.rebuilt]
            for name, entry in fingerprints.entries.items()
        ],
    )
    tables = literals(["", *(each.table for each in loaded.inputs)])
    engine.remove("meta.quarantine", f"core_table not in ({tables})")
    engine.insert("meta.run", [list(vars(run).values()) for run in runs])
    for name, table in loaded.tables.items():
        files = ", ".join(dict.fromkeys(i.file for i in loaded.inputs if i.table == name))
        engine.insert("meta.relation", [[f"core.{name}", ", ".join(table.grain), files, None]])
        rows = engine.value(
            f"select count(*) from {EVENTS if table.is_numbered else f'core.{name}'}"
        )
        engine.insert(
            "meta.completeness",
            [[f"core.{name}", *each, rows, None] for each in table.missing.items()],
        )
    engine.execute(f"update meta.completeness set percent = {MISSING_PERCENT}")
    relations = [query for query in built if query.file.schema not in CHECKS]
    engine.insert(
        "meta.relation",
        [
            [q.file.name, q.file.header["Grain"], q.file.origin, None if q.rows else q.sql]
            for q in relations
        ],
    )
    # To a reader, what reads the stored events reads core.event.
    known_as = dict.fromkeys((EVENTS, TEXTS), "core.event")
    lineage = ((q.file.name, known_as.get(read, read)) for q in relations for read in q.reads)
    engine.insert("meta.lineage", dict.fromkeys(lineage))
    faults = (
        "select file, column_name, reason, count(*) as row_count from meta.quarantine group by all"
    )
    engine.append("meta.quarantine_count", engine.aggregates(faults))
    engine.insert("meta.audit", dict.fromkeys(progress.audits))
    engine.insert("meta.not_run", progress.not_run.items())
    engine.insert("meta.warning", [[message] for message in progress.warnings])


def read_runs(engine: Engine, mart: object) -> list[Run]:
    """The history of an earlier mart, which a refresh carries into the one that replaces it."""
    if "meta.format" not in engine.relations():
        raise EpimartError(f"{mart} was not made by epimart. Move it, or use another --output.")
    if (version := engine.value("select version from meta.format")) > MART_FORMAT:
        raise EpimartError(
            f"{mart} has format {version}, and this epimart reads up to {MART_FORMAT}. "
            "Upgrade epimart."
        )
    return [Run(**record) for record in engine.records("from meta.run order by started_at")]
