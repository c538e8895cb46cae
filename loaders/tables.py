"""Loading every source of a study, and assembling the core tables."""

from pathlib import Path

import duckdb

from epimart.loaders import consistency
from epimart.loaders.cells import Cells
from epimart.loaders.codelists import load_codelists
from epimart.loaders.fields import Target
from epimart.loaders.files import find_files, refuse_copies, sha256
from epimart.loaders.reading import DATA_FAULTS, Workspace, read_whole
from epimart.loaders.rejects import Rejects
from epimart.loaders.staging import Staged, stage_file
from epimart.marts.contracts import CONTRACTS, OWN_TABLE, SQL_TYPES, Column
from epimart.marts.errors import DataError, StudyError, first_line, listing
from epimart.marts.loaded import CoreTable, Input, Loaded
from epimart.marts.sqltext import identifier
from epimart.marts.study import Study
from epimart.marts.study.analyses import Smr
from epimart.marts.study.sources import Join

PROVENANCE_COMMENTS = {
    "input_id": "The file that the row came from: see meta.input",
    "input_line": "The row's line in that file",
    "input_part": "Tells apart the rows that one line was unpivoted or split into",
}


def load_sources(study: Study, folder: Path, data: Path, workspace: Workspace) -> Loaded:
    """`folder` holds the study and its codelists, and `data` the extracts."""
    if study.codelists:
        load_codelists(study, folder, workspace)
    return _Loader(study, data, workspace).load()


def _implied_columns(study: Study, table: str) -> dict[str, Column]:
    """Columns whose type follows from their use elsewhere in the study file."""
    names = []
    if table == study.people_table:
        names = [name for name, each in study.conditions.items() if not (each.sql or each.rules)]
    elif table in ("population", "event_count"):
        names = [
            analysis.exposure
            for analysis in study.analyses.values()
            if isinstance(analysis, Smr)
            and analysis.uses_population
            and not analysis.given("exposed", "unexposed")
        ]
    return {
        name: Column(name, "boolean", f"Whether {name} is present", required=False, nullable=True)
        for name in names
    }


class _Loader:
    def __init__(self, study: Study, data: Path, workspace: Workspace) -> None:
        self.study, self.data, self.workspace = study, data, workspace
        self.engine, self.journal = workspace.engine, workspace.journal
        self.rejects = Rejects(self.engine, self.journal)
        self.loaded = Loaded()
        self.faults: list[str] = []

    def load(self) -> Loaded:
        if not self.data.is_dir():
            raise DataError(
                f"There is no folder {self.data}. Put the extracts there, or use --data."
            )
        for table in sorted(self.study.tables, key=lambda name: name != "person"):
            try:
                self._load_table(table)
            except DataError as error:
                self.faults.append(str(error))
        if self.faults:
            raise DataError("\n\n".join(self.faults))
        if not self.loaded.tables:
            raise DataError(f"{self.data} holds none of the files that [sources] describes.")
        return self.loaded

    def _load_table(self, table: str) -> None:
        contract = CONTRACTS.get(table, OWN_TABLE)
        targets = [
            Target(
                name, source, contract, _implied_columns(self.study, table), self.study.parameters
            )
            for name, source in self.study.sources.items()
            if self.study.table_of(name) == table
        ]
        faults_before = len(self.faults)
        staged: list[Staged] = []
        for target in targets:
            for path in self._files(target):
                try:
                    staged += filter(None, [self._stage(path, target, table)])
                except DataError as error:
                    self.faults.append(str(error))
        if len(self.faults) > faults_before or not staged:
            return
        if not any(each.input.rows_loaded for each in staged):
            message = f"No row of {listing(each.input.file for each in staged)} was loaded."
            if all(target.source.optional for target in targets):
                self.journal.warn(message)
                return
            raise DataError(f"{message} Check the file, and any where under {targets[0].section}.")
        with self.journal.step(f"Checking core.{table}"):
            strata = [stratum for target in targets for stratum in target.source.strata]
            if "age_start" in contract.grain:
                strata += targets[0].implied
            self._assemble(table, staged, strata)

    def _files(self, target: Target) -> list[Path]:
        pattern = target.source.path or f"{target.name}.*"
        files = find_files(self.data, pattern)
        if not files and not target.source.optional:
            present = listing(sorted(path.name for path in self.data.iterdir()), 10) or "nothing"
            raise DataError(
                f"No file matches {self.data / pattern}. The folder holds {present}. Add the "
                f"file, or set path under {target.section}."
            )
        if len(files) > 1 and not target.source.path:
            raise DataError(
                f"Several files could be {target.name}: {listing(files)}. Set path under "
                f"{target.section} to the right one, or to a pattern if all are to be read."
            )
        refuse_copies(files, target.name)
        return files

    def _record(self, path: Path, source: str, table: str) -> Input:
        inside = path.is_relative_to(self.data)
        name = path.relative_to(self.data).as_posix() if inside else path.name
        inputs = self.loaded.inputs
        inputs.append(
            Input(len(inputs) + 1, source, table, name, sha256(path), path.stat().st_size)
        )
        return inputs[-1]

    def _stage(self, path: Path, target: Target, table: str) -> Staged | None:
        with self.journal.step(f"Loading {path.name}"):
            read = self._record(path, target.name, table)
            for other in self.loaded.inputs[:-1]:
                if (other.source, other.sha256) == (read.source, read.sha256) and other.rows_loaded:
                    raise DataError(f"{path} is a copy of {other.file}. Remove one.")
            joined = [
                (join, self._read_join(join, target))
                for join in target.source.join
                if not join.optional or find_files(self.data, join.path)
            ]
            return stage_file(path, target, joined, read, self.rejects, self.workspace)

    def _read_join(self, join: Join, target: Target) -> Cells:
        files = find_files(self.data, join.path)
        if len(files) != 1:
            raise DataError(
                f"{self.data / join.path} matches {len(files)} files, and the join under "
                f"{target.section} needs one. Correct its path."
            )
        source = target.source.model_copy(update={"header_line": None})
        extract = read_whole(files[0], source, target.section, join.keys.values(), self.workspace)
        self._record(files[0], f"{target.name} (joined)", "").rows_read = extract.expected_rows or 0
        cells = Cells(extract, target.section, target.parameters)
        cells.narrow(join)
        try:
            cells.refuse_repeated_keys(join, self.engine)
        except (duckdb.BinderException, *DATA_FAULTS) as error:
            raise DataError(
                f"{files[0]} cannot be joined as {target.section} describes: {first_line(error)}"
            ) from None
        return cells

    def _assemble(self, name: str, staged: list[Staged], strata: list[str]) -> None:
        contract = CONTRACTS.get(name, OWN_TABLE)
        columns = {column.name: column for column in contract.columns}
        supplied = set()
        for each in staged:
            for field in each.fields:
                supplied.add(field.name)
                known = columns.setdefault(field.name, field.column)
                if SQL_TYPES[known.type] != SQL_TYPES[field.type]:
                    raise StudyError(
                        f"study.toml: sources.{each.input.source}.columns.{field.name}: this is "
                        f"{field.type} here and {known.type} in another source of {name}. Give "
                        "both one type."
                    )
        types = {n: SQL_TYPES[column.type] for n, column in columns.items()}
        types |= {"input_id": "INTEGER", "input_line": "BIGINT", "input_part": "INTEGER"}
        table = CoreTable(
            types,
            {n: column.comment for n, column in columns.items()} | PROVENANCE_COMMENTS,
            absent=set(columns) - supplied,
            grain=list(dict.fromkeys([*contract.grain, *strata])),
        )
        definition = ", ".join(f"{identifier(column)} {kind}" for column, kind in types.items())
        self.engine.execute(f"create table core.{name} ({definition})")
        for each in staged:
            self.engine.execute(f"insert into core.{name} by name {each.good_rows}")
            self.engine.execute(f"drop table {each.table}")
        consistency.settle_repeats(name, table, self.rejects)
        if name in ("event", "enrolment") and "person" in self.loaded.tables:
            consistency.settle_unknown_people(name, self.rejects)
        if contract.column("age_end"):
            consistency.close_age_bands(name, self.rejects)
            table.absent.discard("age_end")
            consistency.refuse_double_counting(name, table, self.rejects)
        self.engine.comment(f"core.{name}", "table", contract.comment, table.comments)
        self.loaded.tables[name] = table
