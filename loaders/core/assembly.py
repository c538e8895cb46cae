"""Staged files into one core table, checked as a whole."""

from dataclasses import replace
from typing import TYPE_CHECKING

from epimart.loaders.checks import consistency, nested_places, totals
from epimart.loaders.checks.rejects import Rejects
from epimart.loaders.core.staging import Staged
from epimart.loaders.formats.eurostat import OPEN_ENDED, start_open_bands
from epimart.loaders.formats.gbd import divide_cases_by_population
from epimart.loaders.readers.reading import Workspace
from epimart.marts.contracts import CONTRACTS, OPEN_EXIT, OWN_TABLE, SQL_TYPES, Column, Contract
from epimart.marts.countries import country
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError, StudyError
from epimart.marts.loaded import CoreTable, Loaded
from epimart.marts.sqltext import identifier

if TYPE_CHECKING:
    from epimart.loaders.core.event_store import EventStore

PROVENANCE_COLUMNS = {
    "input_id": ("INTEGER", "The file that the row came from: see meta.input"),
    "input_line": ("BIGINT", "The row's line in that file"),
    "input_part": ("INTEGER", "Tells apart the rows that one line was unpivoted or split into"),
}
SHARE_THAT_MUST_BE_COUNTRIES = 0.8
# The tables whose rows are added up, each with what is added.
AMOUNTS = {"population": "population", "event_count": "events"}


def assemble(
    name: str,
    staged: list[Staged],
    strata: list[str],
    loaded: Loaded,
    rejects: Rejects,
    workspace: Workspace,
    events: "EventStore | None" = None,
) -> CoreTable:
    contract, engine = _shared_contract(staged), workspace.engine
    columns = _columns_of(name, contract, staged)
    supplied = {column.name for each in staged for column in each.columns}
    described = {n: (SQL_TYPES[c.type], c.comment) for n, c in columns.items()} | PROVENANCE_COLUMNS
    table = CoreTable(
        {column: kind for column, (kind, _) in described.items()},
        {column: comment for column, (_, comment) in described.items()},
        absent=sorted(set(columns) - supplied),
        grain=list(dict.fromkeys([*contract.grain, *strata])),
    )
    counted = [column for column in columns if column in supplied]
    if events:
        present = events.finish(contract.comment, described)
        table.missing = {column: present["input_id"] - present[column] for column in counted}
        table.is_numbered = True
        return table
    if staged[0].table == f"core.{name}":
        staged[0].keep_good_rows(engine)
    else:
        engine.create_table(f"core.{name}", contract.comment, described)
        for each in staged:
            engine.append(f"core.{name}", each.good_rows)
            engine.drop(each.table)
    _check(name, contract, table, loaded, rejects, workspace)
    outcomes = {each.input.input_id: each.outcomes for each in staged}
    rejects.warn_of_large_losses(name, contract, outcomes)
    counts = ", ".join(f"count(*) - count({identifier(column)})" for column in counted)
    rows, *missing = engine.rows(f"select count(*), {counts} from core.{name}")[0]
    table.missing = dict(zip(counted, missing, strict=True))
    # No file has this column, and the table has it only if anyone is still followed.
    if columns.get(OPEN_EXIT.name) is OPEN_EXIT and table.missing.pop(OPEN_EXIT.name) == rows:
        engine.drop_column(f"core.{name}", OPEN_EXIT.name)
        del table.types[OPEN_EXIT.name], table.comments[OPEN_EXIT.name]
    return table


def _shared_contract(staged: list[Staged]) -> Contract:
    first = staged[0]
    for other in staged:
        if other.contract.grain != first.contract.grain:
            raise DataError(
                f"Of {first.input.file} and {other.input.file}, one gives follow-up as dates and "
                "one as times. Map the same columns for both."
            )
    return first.contract


def _columns_of(name: str, contract: Contract, staged: list[Staged]) -> dict[str, Column]:
    columns = {column.name: column for column in contract.columns}
    for each in staged:
        for field in each.columns:
            known = columns.setdefault(field.name, field)
            if known.may_be_fraction:
                is_fraction = any(
                    f.type == "number" for s in staged for f in s.columns if f.name == field.name
                )
                columns[field.name] = replace(known, type="number" if is_fraction else "integer")
            elif SQL_TYPES[known.type] != SQL_TYPES[field.type]:
                raise StudyError(
                    f"study.toml: sources.{each.input.source}.columns.{field.name}: this is "
                    f"{field.type} here and {known.type} in another source of {name}. Give both one type."
                )
    return columns


def _check(
    name: str,
    contract: Contract,
    table: CoreTable,
    loaded: Loaded,
    rejects: Rejects,
    workspace: Workspace,
) -> None:
    has_places = bool(contract.column("location"))
    if has_places:
        earlier = [
            other for other in loaded.tables if CONTRACTS.get(other, OWN_TABLE).column("location")
        ]
        totals.respell_countries(name, earlier, rejects)
    if contract.column("age_start") and has_places:
        totals.settle_place_totals(name, rejects)
    if contract.column("age_start") and contract.column("sex"):
        totals.settle_sexes(name, "location" if has_places else "coalesce(cause, '')", rejects)
    if table.has(OPEN_ENDED):
        start_open_bands(name, workspace)
    if contract.column("age_end"):
        totals.close_age_bands(name, rejects)
    if contract.column("age_end") and has_places:
        totals.settle_age_totals(name, rejects)
    if name in AMOUNTS:
        totals.settle_strata_totals(name, AMOUNTS[name], table, rejects)
    if name == "population":
        nested_places.leave_out_sums(table, rejects)
    if name == "event_count" and "population" in loaded.tables:
        nested_places.follow_population(loaded.tables["population"].sums, rejects)
    consistency.settle_repeats(name, table, rejects, may_repeat=contract.may_repeat)
    if name == "cohort" and "start_time" in table.grain:
        consistency.settle_overlapping_times(table, rejects)
    if contract.column("age_end") and contract.grain:
        consistency.refuse_double_counting(name, table, rejects)
        # A table of events may leave out the ages that had none.
        if name != "event_count":
            consistency.warn_of_gaps(name, rejects)
    if name in ("event", "enrolment") and "person" in loaded.tables:
        consistency.settle_unknown_people(name, rejects)
    if name == "prevalence" and table.has("prevalence_cases"):
        divide_cases_by_population(workspace, "population" in loaded.tables)


def locate_countries(engine: Engine) -> CoreTable | None:
    """A table of UN regions, where the population's places are countries and no extract gives one."""
    places = engine.column("select distinct location from core.population order by 1")
    rows = [(place, found.region, found.iso3) for place in places if (found := country(place))]
    if len(rows) < SHARE_THAT_MUST_BE_COUNTRIES * len(places):
        return None
    contract = CONTRACTS["location"]
    engine.create_table(
        "core.location",
        contract.comment,
        {c.name: ("VARCHAR", c.comment) for c in contract.columns},
    )
    engine.insert("core.location", rows)
    comments = {column.name: column.comment for column in contract.columns}
    return CoreTable(dict.fromkeys(comments, "VARCHAR"), comments, [], list(contract.grain))
