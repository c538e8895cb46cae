"""One Jinja SQL file: its header, its rendered query, and the relations that this reads."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import jinja2
import sqlglot
from sqlglot import exp

import epimart.sql
from epimart.marts import sqltext
from epimart.marts.building.parts import Filters, filters_on
from epimart.marts.errors import StudyError, first_line, suggest
from epimart.marts.sqltext import identifier, literal, literals
from epimart.marts.study.extending import study_folders
from epimart.marts.study.text import read_text
from epimart.marts.templating import compiled_templates

BUILT_IN = Path(epimart.sql.__file__).parent
BUILT_IN_ORIGIN = "epimart/sql/"
PREFIXES = ("mart", "results", "reference", "audit", "warning", "macro")
CHECKS = ("audit", "warning")
HEADER_KEYS = ("Grain", "Kind", "Needs", "Method", "Arguments", "Columns")
BUILT_IN_KEYS = ("Parts", "Rows", "For entries", "Yields to", "Follows from")
VOLATILE = re.compile(
    r"\b(current_date|current_timestamp|(now|today|random|uuid|read_\w+)\s*\()", re.IGNORECASE
)
SINGLE_ROW = "one row"


@dataclass(frozen=True)
class SqlFile:
    origin: str
    built_in: bool
    schema: str
    short_name: str
    description: str
    header: dict[str, str]
    column_comments: dict[str, str]
    template: str
    # Whether this is the file's second relation, which the header `For entries:` names.
    is_for_entries: bool = False

    @property
    def name(self) -> str:
        return f"{self.schema}.{self.short_name}"

    def listed(self, key: str) -> list[str]:
        return [item.strip() for item in self.header.get(key, "").split(",") if item.strip()]

    @property
    def is_fitted(self) -> bool:
        """Whether Python gives its rows. Its query then gives only the columns."""
        return self.header.get("Rows") == "fitted"

    @property
    def grain(self) -> list[str]:
        return [] if self.header.get("Grain") == SINGLE_ROW else self.listed("Grain")

    def with_header_in(self, context: Mapping[str, object]) -> "SqlFile":
        """A built-in file's grain and kind may depend on the study."""
        header = {
            key: _compile(value).render(context) if self.built_in and "{{" in value else value
            for key, value in self.header.items()
        }
        return replace(self, header=header)

    def for_entries(self) -> "SqlFile":
        schema, _, name = self.header["For entries"].partition(".")
        text = f"{self.description} Here it is worked out at the index date of each entry."
        return replace(self, schema=schema, short_name=name, description=text, is_for_entries=True)

    def _compiled(self) -> jinja2.Template:
        if self.built_in:
            return _environment().get_template(self.origin.removeprefix(BUILT_IN_ORIGIN))
        return _compile(self.template)

    def render(self, context: Mapping[str, object]) -> str:
        try:
            sql = self._compiled().render(context)
        except (jinja2.TemplateError, TypeError, ValueError) as error:
            line = f", line {error.lineno}" if isinstance(error, jinja2.TemplateSyntaxError) else ""
            raise StudyError(f"{self.origin}{line}: {first_line(error)}.") from None
        return re.sub(r"\A(\s*--.*\n?)*", "", sql).strip().removesuffix(";")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(BUILT_IN),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        extensions=["jinja2.ext.do"],
        bytecode_cache=compiled_templates(__file__, sqltext.__file__),
        cache_size=-1,
    )

    def defined_literal(value: object) -> str:
        return literal(str(value) if isinstance(value, jinja2.Undefined) else value)

    environment.filters.update(literal=defined_literal, literals=literals, identifier=identifier)
    return environment


@cache
def _compile(template: str) -> jinja2.Template:
    return _environment().from_string(template)


def call_macro(template: str, macro: str, *arguments: object) -> str:
    return str(getattr(_environment().get_template(template).module, macro)(*arguments))


def _read(path: Path, root: Path, built_in: bool) -> SqlFile:
    origin = (BUILT_IN_ORIGIN if built_in else "sql/") + path.relative_to(root).as_posix()
    schema, _, name = path.stem.rpartition(".")
    schema = schema or (path.parent.name if path.parent.name in PREFIXES else "mart")
    if schema not in PREFIXES or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise StudyError(
            f"{origin}: name the file after its relation, in lower case, as results.my_table.sql. "
            f"The prefixes are {', '.join(PREFIXES)}."
        )
    template = read_text(path)
    description: list[str] = []
    header: dict[str, str] = {}
    columns: dict[str, str] = {}
    for line in template.lstrip().splitlines():
        if not line.startswith("--"):
            break
        key, colon, value = (part.strip() for part in line[2:].partition(":"))
        if "Columns" in header and line.startswith("--  "):
            columns[key] = value
        elif colon and (key.capitalize() in HEADER_KEYS or (built_in and key in BUILT_IN_KEYS)):
            header[key.capitalize()] = value
        else:
            description.append(line[2:].strip())
    if schema not in (*CHECKS, "macro") and not header.get("Grain"):
        raise StudyError(
            f"{origin}: start the file with its grain, the columns that identify a row, as "
            f'"-- Grain: region, sex" or "-- Grain: {SINGLE_ROW}".'
        )
    if not built_in and (kind := header.get("Kind", "table")) not in ("table", "view"):
        raise StudyError(f'{origin}: "{kind}" is not a Kind. {suggest(kind, ("table", "view"))}')
    text = " ".join(description) or f"Defined in {origin}"
    return SqlFile(origin, built_in, schema, name, text, header, columns, template)


def name_taken(file: SqlFile, other: SqlFile) -> StudyError:
    return StudyError(f"{file.origin}: {other.origin} defines {file.name}. Rename this.")


def read_sql_files(study_folder: Path) -> list[SqlFile]:
    """The built-in ones, then the study's. A relation may have one of each: see `Graph`."""
    files: dict[tuple[str, bool], SqlFile] = {}
    for root in (BUILT_IN, *(folder / "sql" for folder in study_folders(study_folder))):
        # A study's file takes the place of one in the study that it extends.
        inherited = {key for key, file in files.items() if not file.built_in}
        for path in sorted(root.rglob("[!.]*.sql")):
            file = _read(path, root, built_in=root is BUILT_IN)
            key = file.name, file.built_in or file.schema == "macro"
            if key in files and key not in inherited:
                raise name_taken(file, files[key])
            inherited.discard(key)
            files[key] = file
    twins = [file.for_entries() for file in files.values() if "For entries" in file.header]
    return [*files.values(), *twins]


@dataclass
class Query:
    file: SqlFile
    sql: str
    reads: list[str] = field(default_factory=list)
    # The query as a stored view, or None where it has to be a table.
    view_sql: str | None = None
    # For a relation that Python fills: its rows. The query then gives only the columns.
    rows: Callable[[], Iterable[Sequence[object]]] | None = None
    # Or a query for them, which can be written only once a model has been fitted.
    later_sql: Callable[[], str] | None = None
    # Whatever else those rows depend on.
    settings: object = None
    is_volatile: bool = False
    # For each relation that it reads, each mention of it.
    mentions: dict[str, list[Filters]] = field(default_factory=dict)


# Most files render alike in every refresh of a process. Nothing changes these trees.
@lru_cache(maxsize=256)
def _statements(sql: str) -> tuple[exp.Expr, ...]:
    return tuple(each for each in sqlglot.parse(sql, read="duckdb") if each)


def _reads_files(tree: exp.Expr) -> bool:
    local = {cte.alias.lower() for cte in tree.find_all(exp.CTE)}
    return any(not each.db and each.name.lower() not in local for each in tree.find_all(exp.Table))


def is_volatile(sql: str) -> bool:
    """Whether it may give other rows from the same mart: it reads a file, a user's table or the clock."""
    try:
        trees = _statements(sql)
    except sqlglot.errors.SqlglotError:
        return True
    schemas = {each.db.lower() for tree in trees for each in tree.find_all(exp.Table) if each.db}
    return (
        any(map(_reads_files, trees))
        or not schemas <= {"core", "reference", "mart", "results"}
        or bool(VOLATILE.search(sql))
    )


def parse_query(file: SqlFile, sql: str) -> dict[str, Any]:
    """The fields of its `Query` that only parsing can give, in a form that can be kept as JSON."""
    try:
        statements = _statements(sql)
    except sqlglot.errors.SqlglotError as error:
        reason = re.sub(r"\x1b\[\d+m|<class.*?>|<Token.*?>", "", first_line(error))
        raise StudyError(f"{file.origin}: this is not valid SQL: {reason}") from None
    if len(statements) != 1 or not isinstance(statements[0], exp.Query | exp.Pivot):
        raise StudyError(f"{file.origin}: a file holds one SELECT, and nothing else.")
    tables = list(statements[0].find_all(exp.Table))
    local = {cte.alias.lower() for cte in statements[0].find_all(exp.CTE)}
    mentions: dict[str, list[Filters]] = {}
    for table in (each for each in tables if each.db):
        mentions.setdefault(f"{table.db}.{table.name}".lower(), []).append(filters_on(table))
    reads_files = _reads_files(statements[0])
    fields: dict[str, Any] = {
        "reads": sorted(mentions),
        "mentions": mentions,
        "is_volatile": not file.built_in and is_volatile(sql),
    }
    # Opened directly, mart.duckdb is a catalogue called mart, and `mart.x` is ambiguous. A view
    # can reach that schema only from inside it, by bare names.
    in_mart = [table for table in tables if table.db.lower() == "mart"]
    unreachable = any(file.schema != "mart" or table.name.lower() in local for table in in_mart)
    if file.header.get("Kind") == "view" and not reads_files and not unreachable:
        for table in sorted(in_mart, key=lambda table: -table.this.meta["start"]):
            sql = sql[: table.args["db"].meta["start"]] + sql[table.this.meta["start"] :]
        fields["view_sql"] = sql
    return fields
