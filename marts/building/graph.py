"""Building the SQL files in the order that their queries imply."""

import re
import time
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial

import duckdb

from epimart.marts.building.audits import audit_finite, audit_grain, run_audit
from epimart.marts.building.fingerprints import Fingerprints, fingerprint
from epimart.marts.building.kept import Kept
from epimart.marts.building.parts import Parts, find_parts
from epimart.marts.building.sqlfile import (
    BUILT_IN,
    CHECKS,
    VOLATILE,
    Query,
    SqlFile,
    name_taken,
    parse_query,
)
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import AuditError, DataError, StudyError, first_line, suggest
from epimart.marts.progress import Progress
from epimart.marts.sqltext import in_layers, literal

LABELS = "labels"
_WRONG_SQL = (duckdb.BinderException, duckdb.CatalogException, duckdb.ParserException)
_WRONG_DATA = (duckdb.DataError, duckdb.InvalidInputException)


@cache
def _glossary() -> dict[str, str]:
    return tomllib.loads((BUILT_IN / "glossary.toml").read_text(encoding="utf-8"))


def create_macros(
    files: list[SqlFile], context: Mapping[str, object], engine: Engine
) -> dict[str, str]:
    """Returns each macro's body."""
    macros = {file.short_name: file for file in files if file.schema == "macro"}
    bodies = {name: file.render(context) for name, file in macros.items()}
    calls = {name: set(re.findall(r"(\w+)\(", body)) - {name} for name, body in bodies.items()}
    for layer in in_layers(calls, "These macros"):
        for name in layer:
            file = macros[name]
            try:
                engine.create_macro(name, file.header.get("Arguments", ""), bodies[name])
                engine.execute(f"comment on macro {name} is {literal(file.description)}")
            except _WRONG_SQL as error:
                raise StudyError(f"{file.origin}: {first_line(error)}") from None
    return bodies


def _in_order(queries: Mapping[str, Query]) -> list[Query]:
    layers = in_layers({name: query.reads for name, query in queries.items()}, "These SQL files")
    # Sorted, an audit comes before whatever else reads its relations, so that its message is seen.
    return [queries[name] for layer in layers for name in sorted(layer)]


def _needed_for(wanted: Collection[str], ordered: list[Query]) -> list[Query]:
    """With the built-in audits that read nothing further."""
    needed = set(wanted)
    for query in reversed(ordered):
        if query.file.name in needed:
            needed.update(query.reads)
    return [
        query
        for query in ordered
        if query.file.name in needed
        or (query.file.schema == "audit" and query.file.built_in and needed.issuperset(query.reads))
    ]


@dataclass(frozen=True)
class Graph:
    files: list[SqlFile]
    fitted: list[Query]
    context: Mapping[str, object]
    # Relations that the study declares, whether or not their extracts came.
    declared: list[str]
    column_comments: Mapping[str, str]
    kept: Kept
    parts: dict[str, Parts] = field(default_factory=dict)

    @property
    def fingerprints(self) -> Fingerprints:
        return self.kept.fingerprints

    @property
    def engine(self) -> Engine:
        return self.fingerprints.engine

    @property
    def progress(self) -> Progress:
        return self.fingerprints.progress

    def build(self, only: Collection[str] | None = None) -> list[Query]:
        ordered = self._ordered() if only is None else _needed_for(only, self._ordered())
        # Labels may change while the rows stay the same.
        has_new_labels = self.fingerprints.has_changed(LABELS, self.column_comments)
        for query in ordered:
            query.is_volatile |= query.file.built_in and bool(VOLATILE.search(query.sql))
            has_parts = "Parts" in query.file.header
            built_from = self._find_parts(query) if has_parts else self._built_from(query)
            self.fingerprints.make(query.file.name, built_from, partial(self._build_one, query))
            if query.file.schema == "warning" and not query.file.built_in:
                said = self.fingerprints.warnings_of(query.file.name)
                made = (message for message in said if literal(message) not in query.sql)
                self.progress.unchecked |= dict.fromkeys(made, query.file.origin)
            is_kept = query.file.name not in self.fingerprints.rebuilt
            if is_kept and has_new_labels and query.file.schema not in CHECKS:
                self._comment(query.file, self.engine.types(query.file.name))
        return ordered

    def _built_from(self, query: Query, apart_from: str = "") -> object:
        reads = [
            self.parts[relation].fingerprints_read(query.mentions[relation])
            if relation in self.parts and query.file.built_in and query.mentions
            else self.fingerprints.fingerprint_of(relation)
            for relation in query.reads
            if relation != apart_from
        ]
        return query.file, query.sql, query.settings, time.time() * query.is_volatile, reads

    def _find_parts(self, query: Query) -> Parts:
        column, source = query.file.header["Parts"].split(" of ")
        shared = fingerprint(self.fingerprints.salt, self._built_from(query, apart_from=source))
        self.parts[query.file.name] = parts = find_parts(column, source, shared, self.engine)
        return parts

    def _build_one(self, query: Query) -> None:
        if query.rows:
            # A model shows its own progress as it is fitted.
            query.rows = partial(iter, list(query.rows()))
        if query.later_sql:
            query = replace(query, sql=query.later_sql())
        with self.progress.step(
            f"{'Running' if query.file.schema in CHECKS else 'Building'} {query.file.name}"
        ):
            self._run(query)

    def _queries(self, *, built_in: bool) -> dict[str, Query]:
        queries = {}
        for file in self.files:
            if file.built_in != built_in or file.schema == "macro" or file.is_fitted:
                continue
            context = self._context_of(file)
            if context and all(map(context.get, file.listed("Needs"))):
                queries[file.name] = self._parsed(
                    file.with_header_in(context), file.render(context)
                )
        return queries

    def _parsed(self, file: SqlFile, sql: str) -> Query:
        fields = self.kept.answer("parsed SQL", (file, sql), partial(parse_query, file, sql))
        return Query(file, sql, **fields)

    def _context_of(self, file: SqlFile) -> Mapping[str, object] | None:
        if not file.is_for_entries:
            return self.context
        changes = self.context.get("for_entries")
        return {**self.context, **changes} if isinstance(changes, Mapping) else None

    def _ordered(self) -> list[Query]:
        """A study's own relation may have the name of a built-in one that the study does not need.

        So a new type of analysis takes no name from a study that was written before it.
        """
        available = set(self.engine.relations()) - (
            self.fingerprints.earlier.keys() - self.fingerprints.entries.keys()
        )
        queries = {query.file.name: query for query in self.fitted} | self._queries(built_in=True)
        needed = {}
        for query in _in_order(queries):
            if available.issuperset(query.reads):
                available.add(query.file.name)
                needed[query.file.name] = query
        own = self._queries(built_in=False)
        for name in sorted(own.keys() & needed.keys()):
            if "Yields to" not in needed[name].file.header:
                raise name_taken(own[name].file, needed[name].file)
        ordered = []
        for query in _in_order(needed | own):
            if lacking := [relation for relation in query.reads if relation not in available]:
                self._leave_out(query.file, lacking, available)
            else:
                available.add(query.file.name)
                ordered.append(query)
        return ordered

    def _leave_out(self, file: SqlFile, lacking: list[str], available: set[str]) -> None:
        possible = available | set(self.declared) | {each.name for each in self.files}
        if unknown := [relation for relation in lacking if relation not in possible]:
            raise StudyError(
                f"{file.origin}: there is no relation {unknown[0]}. "
                f"{suggest(unknown[0], sorted(possible))}"
            )
        if file.schema == "audit":
            raise AuditError(f"{file.origin} cannot run, because {lacking[0]} was not built.")
        self.progress.not_run[file.name] = f"{lacking[0]} was not built"

    def _run(self, query: Query) -> None:
        file = query.file
        try:
            if file.schema == "audit":
                run_audit(query, self.engine, self.progress)
            elif file.schema == "warning":
                for message in self.engine.column(f"from ({query.sql}\n) order by all limit 50"):
                    self.progress.warn(str(message))
            else:
                self._create(query)
        except (*_WRONG_SQL, *_WRONG_DATA) as error:
            reason = first_line(error)
            if file.schema == "audit":
                raise AuditError(f"{file.origin} cannot run, and so has failed: {reason}") from None
            where = "the expressions in study.toml" if file.built_in else file.origin
            kind = StudyError if isinstance(error, _WRONG_SQL) else DataError
            raise kind(f"{file.name} cannot be built: {reason}\nCheck {where}.") from None

    def _create(self, query: Query) -> None:
        file = query.file
        self.engine.store(file.name, query.sql, query.view_sql, is_built_in=file.built_in)
        if query.rows:
            self.engine.insert(file.name, query.rows())
        types = self.engine.types(file.name)
        audit_grain(file, types, self.engine, self.progress)
        if file.schema == "results":
            audit_finite(file, types, self.engine, self.progress)
        self._comment(file, types)

    def _comment(self, file: SqlFile, types: Mapping[str, str]) -> None:
        shared = [_glossary(), self.column_comments]
        first, second = reversed(shared) if file.schema == "mart" else shared
        known = {**second, **first, **file.column_comments}
        comments = {name: known.get(name, f"Defined in {file.origin}") for name in types}
        method = f" Method: {file.header['Method']}" if "Method" in file.header else ""
        self.engine.comment(file.name, file.description + method, comments)
