"""One file into one typed staging table."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import duckdb

from epimart.loaders.checks.rejects import Reading, Rejects, has_outcome
from epimart.loaders.mapping.cells import WIDE_NAME, Cells
from epimart.loaders.mapping.doubts import warn_of_doubts
from epimart.loaders.mapping.fields import Target
from epimart.loaders.mapping.notation import decide_notation, must_inspect
from epimart.loaders.mapping.typing_query import BLANK, FILTERED, TypingQuery
from epimart.loaders.mapping.values import COMPLAINTS, Notation
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.reading import DATA_FAULTS
from epimart.marts.contracts import Column, Contract
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError, StudyError, first_line, quoted
from epimart.marts.loaded import Input
from epimart.marts.sqltext import literals
from epimart.marts.study.sources import Join

if TYPE_CHECKING:
    from epimart.loaders.core.event_store import EventStore

Joined = list[tuple[Join, Cells | None]]
VERDICT = ("_check", WIDE_NAME, "_cell")


@dataclass(frozen=True)
class Staged:
    input: Input
    table: str
    # Those that the file supplies.
    columns: list[Column]
    contract: Contract
    # Under quarantine, the rows that have the table's outcome, whether or not they are valid.
    outcomes: int

    @property
    def good_rows(self) -> str:
        return f"select * exclude ({', '.join(VERDICT)}) from {self.table} where _check is null"

    def keep_good_rows(self, engine: Engine) -> None:
        engine.execute(f"delete from {self.table} where _check is not null")
        for column in VERDICT:
            engine.drop_column(self.table, column)


def stage_extract(
    extract: Extract,
    target: Target,
    joined: Joined,
    read: Input,
    rejects: Rejects,
    engine: Engine,
    table: str,
    events: "EventStore | None" = None,
) -> Staged:
    """Where there is a store for `events`, the good rows go there, and `table` has only verdicts."""
    stage = partial(_stage, engine, events, joined, table, read.input_id)
    target = target.for_file(Cells(extract, target.section))
    query, notation, tally = stage(extract, target)
    if name := _column_with_fractions(query, tally, table, engine):
        target = replace(target, contract=target.contract.with_fractions_in(name))
        query, notation, tally = stage(extract, target)
    for field in query.fields:
        if field.mapping.fallback is not None and not field.from_file:
            value = quoted(field.mapping.fallback) if field.mapping.fallback else "missing"
            rejects.progress.warn(
                f"{extract.path.name} has no {field.name}, so it is {value} in every row."
            )
    read.rows_read = sum(rows for check, rows in tally.items() if check != BLANK)
    read.rows_filtered = tally.get(FILTERED, 0)
    rejects.readings[read.input_id] = Reading(read, extract, target)
    if _has_faults(tally) and target.source.on_invalid == "fail":
        faults = f"select {read.input_id} as input_id, * from ({query.all_faults(notation)})"
        rejects.settle(engine.row_by_row(faults), of_cells=True)
    elif _has_faults(tally):
        headers = ", ".join(check.header for check in query.checks)
        faults = (
            f"select {read.input_id} as input_id, input_line,"
            f" [{headers}][_check + 1] as header, _cell as value,"
            f" [{literals(check.complaint for check in query.checks)}][_check + 1] as complaint,"
            f" [{literals(check.hint for check in query.checks)}][_check + 1] as hint"
            f" from {table} where _check >= 0"
        )
        rejects.settle(engine.row_by_row(faults))
    if query.doubts:
        doubted = engine.rows(
            f"select _cell, count(*), min(input_line) from {table} "
            f"where _cell is not null and (_check is null or _check = {FILTERED}) group by _cell"
        )
        warn_of_doubts(query.doubts, doubted, extract, rejects.progress)
    outcomes = (
        _outcomes_read(query, table, engine) if target.source.on_invalid == "quarantine" else 0
    )
    return Staged(read, table, [field.column for field in query.fields], query.contract, outcomes)


def _outcomes_read(query: TypingQuery, table: str, engine: Engine) -> int:
    """Invalid rows too. One whose outcome is what cannot be read is taken to have had it."""
    fields = {field.name: field for field in query.fields}
    if query.contract.outcome not in fields:
        return 0
    outcome = fields[query.contract.outcome]
    behind = (outcome.name, *outcome.needs)
    unread = [n for n, check in enumerate(query.checks) if check.field.name in behind]
    return int(
        engine.value(
            f"select count(*) from {table} where coalesce(_check, 0) >= 0 and "
            f"({has_outcome(query.contract)} or _check in ({literals(unread) or 'null'}))"
        )
    )


Tally = dict[int | None, int]


def _has_faults(tally: Tally) -> bool:
    return any(check is not None and check >= 0 for check in tally)


def _column_with_fractions(
    query: TypingQuery, tally: Tally, table: str, engine: Engine
) -> str | None:
    """One that may have fractions, and was read as whole numbers in vain."""
    for number, check in enumerate(query.checks):
        is_unread = check.complaint == COMPLAINTS["integer"][0] and number in tally
        numbers = (
            f"select 1 from {table} where _check = {number} "
            "and try_cast(replace(_cell, ',', '.') as double) is not null limit 1"
        )
        if is_unread and check.field.column.may_be_fraction and engine.rows(numbers):
            return check.field.name
    return None


def _query(extract: Extract, target: Target, joined: Joined, engine: Engine) -> TypingQuery:
    cells = Cells(extract, target.section, target.parameters, target.source)
    if joined:
        cells.join(joined)
        cells.sql = engine.as_source(cells.sql)
    cells.reshape(target.source)
    return TypingQuery(cells, target)


def _store(engine: Engine, table: str, sql: str, *, is_numbered_later: bool) -> None:
    engine.drop(table)
    engine.store(table, engine.row_by_row(sql))
    if is_numbered_later:
        # The table has a row for each line, in the file's order.
        engine.execute(
            "create or replace temporary sequence next_line start 2; "
            f"alter table {table} alter input_line type bigint using nextval('next_line')"
        )


def _stage(
    engine: Engine,
    events: "EventStore | None",
    joined: Joined,
    table: str,
    input_id: int,
    extract: Extract,
    target: Target,
) -> tuple[TypingQuery, Notation, Tally]:
    query = typing = _query(extract, target, joined, engine)
    if extract.unnumbered_sql:
        typing = _query(replace(extract, sql=extract.unnumbered_sql), target, joined, engine)

    def run(notation: Notation) -> Tally:
        sql = typing.sql(notation, input_id)
        is_numbered_later = typing is not query and engine.keeps_order(sql)
        if not is_numbered_later:
            sql = query.sql(notation, input_id)
        if events:
            events.add(table, sql, input_id, is_numbered_later=is_numbered_later)
        else:
            _store(engine, table, sql, is_numbered_later=is_numbered_later)
        return dict(engine.rows(f"select _check, count(*) from {table} group by _check"))

    try:
        # Most files are in ISO notation, so they are inspected only if that reading fails.
        notation = usual = Notation(target.source.decimal)
        tally = run(usual)
        lines = f"select count(*) from {table} where input_part = 0"
        if extract.careful and extract.expected_rows not in (None, engine.value(lines)):
            return _stage(engine, events, joined, table, input_id, extract.careful(), target)
        if _has_faults(tally) or must_inspect(query.fields, extract):
            notation = decide_notation(
                engine, query.texts(), query.fields, extract, target.source, target.section
            )
            if notation != usual:
                tally = run(notation)
    except (duckdb.BinderException, duckdb.CatalogException, duckdb.ParserException) as error:
        raise StudyError(
            f"study.toml: the SQL under {target.section} cannot run: {first_line(error)}\n"
            "A file's own columns are text: compare them with quoted values, or cast them."
        ) from None
    except DATA_FAULTS as error:
        if extract.careful:
            return _stage(engine, events, joined, table, input_id, extract.careful(), target)
        raise DataError(
            f"{extract.path} cannot be read as {target.section} describes it: {first_line(error)}\n"
            "Correct the file, or that section's where, sql or date_format."
        ) from None
    return query, notation, tally
