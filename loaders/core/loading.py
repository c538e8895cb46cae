"""Loading every source of a study, keeping each core table whose inputs have not changed."""

from collections.abc import Collection
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import duckdb

from epimart.loaders.checks.consistency import settle_unknown_people
from epimart.loaders.checks.rejects import Rejects
from epimart.loaders.core.assembly import assemble, locate_countries
from epimart.loaders.core.codelists import load_codelists, load_terms
from epimart.loaders.core.staging import Joined, Staged, stage_extract
from epimart.loaders.discovery.access import Access
from epimart.loaders.discovery.found import Found
from epimart.loaders.discovery.inventory import TERMS, Inventory
from epimart.loaders.formats import presets
from epimart.loaders.mapping.cells import Cells, stacked
from epimart.loaders.mapping.fields import Target
from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.reading import DATA_FAULTS, Workspace, settled
from epimart.loaders.readers.tidying import tidied
from epimart.marts.building.fingerprints import Fingerprints, fingerprint
from epimart.marts.building.kept import Kept
from epimart.marts.contracts import (
    AGE_START,
    BANDED_TABLE,
    CONTRACTS,
    EVENT_END,
    OWN_TABLE,
    Column,
    presence_column,
)
from epimart.marts.errors import DataError, StudyError, first_line, listing
from epimart.marts.loaded import CoreTable, Input, Loaded
from epimart.marts.numbering import EVENTS, TEXTS
from epimart.marts.sqltext import columns_in, literal
from epimart.marts.study import Study
from epimart.marts.study.sources import Join, Source

if TYPE_CHECKING:
    from epimart.loaders.core.event_store import EventStore

# Others are checked against these, or take their spelling of places from them.
_FIRST = ("person", "population")
_EVENT = "core.event"


def load_sources(
    study: Study,
    inventory: Inventory,
    access: Access,
    workspace: Workspace,
    kept: Kept,
) -> Loaded:
    loader = _Loader(study, inventory, access, workspace, kept)
    fault = None
    try:
        if study.codelists:
            _load_codes(study, inventory, workspace, kept.fingerprints)
    except StudyError as error:
        fault = error
    for table in sorted(study.tables, key=lambda name: name not in _FIRST):
        loader.load_table(table)
    if fault or loader.faults:
        kind = StudyError if fault else DataError
        raise kind("\n\n".join([*map(str, filter(None, [fault])), *dict.fromkeys(loader.faults)]))
    if not loader.loaded.tables:
        raise DataError("The data folder holds none of the files that [sources] describes.")
    loader.add_regions()
    loader.loaded.is_simulated = study.simulated or inventory.is_simulated
    return loader.loaded


def _load_codes(
    study: Study, inventory: Inventory, workspace: Workspace, fingerprints: Fingerprints
) -> None:
    files, hashes = inventory.codelist_files, dict(inventory.codelists)
    terms = hashes.pop(TERMS)
    lists = partial(load_codelists, study, files, workspace)
    fingerprints.make("core.codelist", (study.codelists, hashes), lists)
    fingerprints.make("core.code_term", terms, partial(load_terms, files[TERMS], workspace))


def _implied_columns(study: Study, table: str) -> dict[str, Column]:
    """Columns whose type follows from their use elsewhere in the study file."""
    columns = study.implied_columns(table)
    if table == "event":
        columns[:0] = _event_end(study)
    if table == study.people_table:
        columns += [
            presence_column(name)
            for name, condition in study.conditions.items()
            if not (condition.sql or condition.rules)
        ]
    return {column.name: column for column in columns}


def _event_end(study: Study) -> list[Column]:
    """Where one source's end_date is a date, every source's is. It is strict once a rule reads it."""
    sources = (each for name, each in study.sources.items() if study.table_of(name) == "event")
    ends = (source.columns.get(EVENT_END.name) for source in sources)
    if not any(mapping and mapping.type == "date" for mapping in ends):
        return []
    read = (name for _, each in study.selections() if each.where for name in columns_in(each.where))
    return [replace(EVENT_END, is_lenient=EVENT_END.name not in read)]


class _Loader:
    def __init__(
        self,
        study: Study,
        inventory: Inventory,
        access: Access,
        workspace: Workspace,
        kept: Kept,
    ) -> None:
        self.study, self.inventory, self.access = study, inventory, access
        self.workspace, self.kept, self.fingerprints = workspace, kept, kept.fingerprints
        self.engine, self.progress = workspace.engine, workspace.progress
        self.loaded = Loaded()
        self.faults = list(inventory.faults)
        # A fingerprint of what every file of events depends on.
        self._events_from = ""

    def load_table(self, table: str) -> None:
        contract, implied = CONTRACTS.get(table, OWN_TABLE), _implied_columns(self.study, table)
        if contract is OWN_TABLE and implied.get(AGE_START.name) == AGE_START:
            contract = BANDED_TABLE
        targets = []
        for name, source in self.study.sources.items():
            if self.study.table_of(name) == table:
                used = {
                    key: value
                    for key, value in self.study.parameters.items()
                    if key in repr(source).lower()
                }
                targets.append(Target(name, source, contract, implied, used))
        follows = ["person"] if table in ("event", "enrolment") else []
        if contract.column("location"):
            follows = [
                name for name in self.loaded.tables if "location" in self.loaded.tables[name].grain
            ]
        built_from = (
            targets,
            [
                (self.inventory.files[each.name], self.inventory.joins[each.name])
                for each in targets
            ],
            [self.fingerprints.fingerprint_of(f"core.{name}") for name in follows],
            len(self.loaded.inputs),
        )
        try:
            state = self.fingerprints.make(
                f"core.{table}", built_from, partial(self._build, table, targets)
            )
        except DataError as error:
            self.faults.append(str(error))
            return
        self.loaded.inputs += [Input(**each) for each in state["inputs"]]
        if state["table"]:
            self.loaded.tables[table] = made = CoreTable(**state["table"])
            self.engine.comment(f"core.{table}", contract.comment, made.comments)
            self.fingerprints.share(f"core.{table}", (EVENTS, TEXTS) if made.is_numbered else ())

    def add_regions(self) -> None:
        if (
            any(keys.needs_regions for _, keys in self.study.declared_analyses())
            and "population" in self.loaded.tables
            and "location" not in self.loaded.tables
        ):

            def build() -> dict[str, Any] | None:
                table = locate_countries(self.engine)
                return asdict(table) if table else None

            built_from = "UN regions", self.fingerprints.fingerprint_of("core.population")
            if table := self.fingerprints.make("core.location", built_from, build):
                self.loaded.tables["location"] = CoreTable(**table)

    def _build(self, table: str, targets: list[Target]) -> dict[str, Any]:
        rejects, inputs = Rejects(self.engine, self.progress), list[Input]()
        staged: list[Staged] = []
        events = self._event_store(targets) if table == "event" else None
        if not events:
            self.engine.remove("meta.quarantine", f"core_table = {literal(table)}")
        for target in targets:
            for file in self.inventory.files[target.name]:
                try:
                    self._refuse_copy(file, target, inputs)
                    if events:
                        staged += self._stage_events(file, target, inputs, rejects, events)
                    else:
                        staged += self._stage(file, target, table, inputs, rejects)
                except DataError as error:
                    rejects.faults.append(str(error))
        if events:
            events.keep_only([each.input for each in staged])
        built = None
        if any(each.input.rows_loaded for each in staged):
            strata = [stratum for target in targets for stratum in target.source.strata]
            if "age_start" in targets[0].contract.grain:
                strata += targets[0].implied
            with self.progress.step(f"Checking core.{table}"):
                built = assemble(
                    table, staged, strata, self.loaded, rejects, self.workspace, events
                )
        elif staged and not rejects.faults:
            if events:
                self.engine.drop(EVENTS)
            self.engine.drop(f"core.{table}")
            message = f"No row of {listing(each.input.file for each in staged)} was loaded."
            if not all(target.source.optional for target in targets):
                raise DataError(
                    f"{message} Check the file, and any where under {targets[0].section}."
                )
            self.progress.warn(message)
        if rejects.faults:
            raise DataError("\n".join(dict.fromkeys(rejects.faults)))
        return {"inputs": [*map(asdict, inputs)], "table": asdict(built) if built else None}

    def _event_store(self, targets: list[Target]) -> "EventStore | None":
        """It still holds the earlier refresh's events, unless their mappings or people have changed."""
        has_files = any(self.inventory.files[each.name] for each in targets)
        is_possible = (
            has_files and "person" in self.loaded.tables and not self.engine.keeps_outside("event")
        )
        joins = [self.inventory.joins[each.name] for each in targets]
        self._events_from = fingerprint(
            targets, joins, self.fingerprints.fingerprint_of("core.person")
        )
        is_kept = is_possible and self.kept.has(_EVENT, self._events_from)
        if not (is_kept and TEXTS in self.engine.relations()):
            for name in (EVENTS, TEXTS):
                self.engine.drop(name)
            self.kept.forget(_EVENT)
        if not is_possible:
            return None
        self.kept.answer(_EVENT, self._events_from, list)
        # It imports pandas and Arrow, which a refresh that keeps its events has no need of.
        from epimart.loaders.core.event_store import EventStore

        return EventStore(self.engine)

    def _stage_events(
        self,
        file: Found,
        target: Target,
        inputs: list[Input],
        rejects: Rejects,
        events: "EventStore",
    ) -> list[Staged]:
        """A file is read and checked by itself, so that a new one leaves the others as they are."""

        def load() -> dict[str, Any]:
            own, read = Rejects(self.engine, self.progress, faults=rejects.faults), list(inputs)
            events.forget_faults(target.name, file.name)
            staged = self._stage(file, target, "event", read, own, events)
            if staged:
                settle_unknown_people("event", own, is_numbered=True)
                own.warn_of_large_losses("event", target.contract, {})
            return {
                "inputs": [*map(asdict, read[len(inputs) :])],
                "columns": [asdict(column) for each in staged for column in each.columns],
            }

        before = len(self.loaded.inputs), [(each.source, each.file) for each in inputs]
        state = self.kept.answer(_EVENT, (self._events_from, target.name, file, before), load)
        inputs += (added := [Input(**each) for each in state["inputs"]])
        columns = [Column(**each) for each in state["columns"]]
        return [Staged(each, EVENTS, columns, target.contract, 0) for each in added[:1]]

    def _refuse_copy(self, file: Found, target: Target, inputs: list[Input]) -> None:
        for other in inputs:
            if (other.source, other.sha256) == (target.name, file.sha256) and other.rows_loaded:
                raise DataError(f"{file.path} is a copy of {other.file}. Remove one.")

    def _record(self, file: Found, source: str, table: str, inputs: list[Input]) -> Input:
        number = len(self.loaded.inputs) + len(inputs) + 1
        inputs.append(Input(number, source, table, file.name, file.sha256, file.size))
        return inputs[-1]

    def _stage(
        self,
        file: Found,
        target: Target,
        table: str,
        inputs: list[Input],
        rejects: Rejects,
        events: "EventStore | None" = None,
    ) -> list[Staged]:
        with self.progress.step(f"Loading {file.name}"):
            source, section = target.source, target.section
            wanted = presets.HEADERS[source.format] if source.format else target.wanted_headers()
            extract = self._read(file, source, section, wanted, table)
            if source.format:
                extract = settled(extract, self.workspace)
                cells = Cells(extract, section, target.parameters)
                target = replace(
                    target, source=presets.with_preset(source, table, cells, self.workspace)
                )
            if source.only_with and not Cells(extract, section).find(source.only_with):
                return []
            read = self._record(file, target.name, table, inputs)
            joined: Joined = [
                (join, self._read_join(join, files, target, table, inputs) if files else None)
                for join, files in zip(source.join, self.inventory.joins[target.name], strict=True)
            ]
            staging = (
                f"core.{table}"
                if self._is_whole(table) and not events
                else self.workspace.new_table()
            )
            return [
                stage_extract(extract, target, joined, read, rejects, self.engine, staging, events)
            ]

    def _is_whole(self, table: str) -> bool:
        """Whether one unfiltered file makes the table, which can then be typed where it will stay."""
        sources = [
            source
            for name, source in self.study.sources.items()
            if self.study.table_of(name) == table
            for _ in self.inventory.files[name]
        ]
        return len(sources) == 1 and not (
            sources[0].where or sources[0].format or self.engine.keeps_outside(table)
        )

    def _read(
        self, file: Found, source: Source, section: str, wanted: Collection[str], table: str
    ) -> Extract:
        extract = self.access.read(file, source, section, wanted, self.workspace, table)
        return tidied(extract, source, self.engine)

    def _read_joined(
        self, join: Join, file: Found, target: Target, table: str, inputs: list[Input]
    ) -> Extract:
        source = target.source.model_copy(update={"header_line": None, "sheet": None})
        how = source.whole_numbers, source.time_zone, self.engine.keeps_outside(table)
        if (key := repr((file.address, how))) not in self.workspace.joined:
            extract = self._read(file, source, target.section, join.keys.values(), table)
            self.workspace.joined[key] = settled(extract, self.workspace)
        extract = self.workspace.joined[key]
        if not any(each.file == file.name and not each.table for each in inputs):
            self._record(file, f"{target.name} (joined)", "", inputs).rows_read = (
                extract.expected_rows or 0
            )
        return extract

    def _read_join(
        self, join: Join, files: list[Found], target: Target, table: str, inputs: list[Input]
    ) -> Cells:
        extract = stacked([self._read_joined(join, file, target, table, inputs) for file in files])
        cells = Cells(extract, target.section, target.parameters, target.source)
        cells.narrow(join)
        try:
            if (key := repr((cells.sql, [*join.keys.values()]))) in self.workspace.checked:
                return cells
            if cells.first_repeat(join, self.engine):
                cells.settle_repeated_keys(join, self.engine)
            else:
                self.workspace.checked.add(key)
        except (duckdb.BinderException, *DATA_FAULTS) as error:
            raise DataError(
                f"{extract.path} cannot be joined as {target.section} describes: {first_line(error)}"
            ) from None
        return cells
