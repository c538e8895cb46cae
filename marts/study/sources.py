"""`[sources.*]`: where extracts are, and how their columns map to `core` tables."""

import codecs
import re
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, field_validator, model_validator

from epimart.marts.contracts import ColumnType
from epimart.marts.sqltext import columns_in, snake_case
from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Name,
    Names,
    OneOrMore,
    Positive,
    Section,
    Shorthand,
    Text,
)
from epimart.marts.urls import is_url

Markers = Annotated[list[Text], OneOrMore]


_PART = r"(?:\w+|`[^`]+`)"


def _catalogue_name(name: str) -> str:
    if not re.fullmatch(rf"{_PART}(\.{_PART})*", name):
        raise ValueError(
            'give a name such as "research.admissions", with any odd part in backticks.'
        )
    return name


CatalogueName = Annotated[str, AfterValidator(_catalogue_name)]


def is_time_zone(name: object) -> bool:
    try:
        return isinstance(name, str) and bool(ZoneInfo(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False


def _time_zone(name: str) -> str:
    if not is_time_zone(name):
        raise ValueError(f'"{name}" is not a time zone. Give one such as "Europe/London" or "UTC".')
    return name


TimeZone = Annotated[str, AfterValidator(_time_zone)]
Year = Annotated[int, Field(ge=1899, le=2999)]


class ColumnMapping(Section):
    headers: Names = Field(default_factory=list, validation_alias="from")
    """The file's header. Of several, the first that the file has."""
    sql: Expression | None = None
    """SQL for the value. It sees other declared columns typed, and the rest as text."""
    value: Text | None = None
    """A constant for every row."""
    type: ColumnType | None = None
    """How to read it. A further column is text unless this says otherwise."""
    values: dict[str, Text] = Field(default_factory=dict)
    """Recodes, in any case, as in `{ 1 = "female", 2 = "male" }`."""
    missing: Markers = Field(default_factory=list)
    """Values that mean missing."""
    scale: Positive | None = None
    """A number to multiply by."""
    date_format: str | None = None
    """How dates are written, such as `%d.%m.%y`, or `excel` for serial numbers."""
    latest_year: Year | None = None
    """The latest year that a year of two digits can stand for."""
    swapped: bool | None = None
    """Whether a spreadsheet has exchanged the day and the month in the cells that it took for
    dates."""
    unit_from: str | None = None
    """The header of an age's unit. Empty text means that there is none."""
    optional: bool = False
    """Whether the file may lack the header."""
    fallback: Text | None = None
    """A constant for when the file lacks the header."""
    description: str | None = None
    """The column's comment in the mart."""
    lenient: bool = False
    """True makes a value that cannot be read missing. It applies to further columns only."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if len(self.given("headers", "sql", "value")) > 1:
            raise ValueError("give only one of from, sql and value.")
        return self


def _header_shorthand(given: Any) -> Any:
    return {"from": given} if isinstance(given, str | list) else given


class Unpivot(Section):
    names_to: Name
    """The new column that holds the headers."""
    values_to: Name
    """The new column that holds the cells."""
    keep: list[str] | None = None
    """The columns that stay as they are. All others become rows."""
    columns: list[str] | None = None
    """The columns that become rows, in place of `keep`."""

    @model_validator(mode="after")
    def _one_choice(self) -> Self:
        if len(self.given("keep", "columns")) != 1:
            raise ValueError(
                "give either keep (the columns that stay) or columns (those that become rows)."
            )
        return self


class Split(Section):
    column: str
    """The header of the cells that hold several codes."""
    separators: Annotated[str, Field(min_length=1)] = ",;|"
    """The characters that come between the codes."""
    position_to: Name | None = None
    """A new column that numbers each cell's codes from 1."""


def _same_names(given: Any) -> Any:
    names = [given] if isinstance(given, str) else given
    return {str(name): name for name in names} if isinstance(names, list) else given


class RowWarning(Section):
    when: Expression
    """SQL that is true for a row that you doubt."""
    message: str
    """What the warning says."""
    value: Expression | None = None
    """SQL for the values to list in it."""


class Join(Section):
    path: str = ""
    """The file whose columns are added, within the data folder."""
    database_table: str | None = None
    """In place of `path`, a table of the source's database."""
    catalogue_table: CatalogueName | None = None
    """In place of `path`, a table of Spark's catalogue."""
    keys: Annotated[dict[str, str], Shorthand(_same_names, ("string", "array"))] = Field(
        validation_alias="on", min_length=1
    )
    """The headers to match on, or `{ ours = "theirs" }` where they differ."""
    prefix: str = ""
    """Text to put before each added column's name."""
    where: Expression | None = None
    """SQL that keeps rows of the joined file."""
    latest: str | None = None
    """A date column. Of several matches, the latest is taken."""
    prefer: Annotated[list[Expression], OneOrMore] = Field(default_factory=list)
    """SQL, or a list of it. Of several matches, the one with the highest value of each in turn is
    taken. Null is lowest."""
    columns: list[str] = Field(default_factory=list)
    """The only columns to add. If an optional file is absent, they are empty."""
    optional: bool = False
    """Whether the file may be absent."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(map(bool, (self.path, self.catalogue_table, self.database_table))) != 1:
            raise BadKeyError("path", "give either this or catalogue_table.")
        return self

    @property
    def headers_read(self) -> set[str]:
        """Those of the joined file, if it names its `columns`."""
        expressions = filter(None, [self.where, *self.prefer])
        named = [*self.keys.values(), *self.columns, *filter(None, [self.latest])]
        return {*map(snake_case, named), *(name for sql in expressions for name in columns_in(sql))}


class Source(Section):
    # Named formats are expanded into ordinary sources before these are checked.
    format: str | None = None
    """A named format in place of a mapping: `omop`, `opensafely`, `synthea`, `gbd`, `wpp` or
    `eurostat`."""
    table: Name | None = None
    """The table to feed, if it is not the source's name. Any name that is not a core table's makes
    a table of your own."""
    path: str | None = None
    """A file or a pattern within the data folder. By default, the source's name with any ending."""
    optional: bool = False
    """If true and there is no file, whatever needs the table is listed as not run."""
    columns: dict[
        Name, Annotated[ColumnMapping, Shorthand(_header_shorthand, ("string", "array"))]
    ] = Field(default_factory=dict)
    """The mapping. Each column is given a header, or keys of its own."""
    only_with: str | None = None
    """A header. A file without it is passed over."""
    optional_headers: Names = Field(default_factory=list)
    """Patterns, such as `*_id`, of headers that SQL may read though they are absent."""
    whole_numbers: Names = Field(default_factory=list)
    """Patterns of the columns in which `123.0` is `123`."""
    warn: Annotated[list[RowWarning], OneOrMore] = Field(default_factory=list)
    """Rows to count in a warning."""
    keep_other_columns: bool = True
    """False drops the columns that are not mapped."""
    strata: list[Name] = Field(default_factory=list)
    """Further columns that tell the rows of an aggregate table apart."""
    where: Expression | None = None
    """SQL that keeps rows. It sees the file's own columns, as text, and the parameters."""
    unpivot: Unpivot | None = None
    """Turns columns into rows."""
    split: Split | None = None
    """Turns a cell of several codes into a row for each."""
    join: Annotated[list[Join], OneOrMore] = Field(default_factory=list)
    """Adds the columns of another file."""
    missing: Markers = Field(default_factory=list)
    """Values that mean missing, in every column."""
    on_invalid: Literal["fail", "quarantine"] = "fail"
    """`fail` stops at invalid rows. `quarantine` puts them in `meta.quarantine` and goes on."""
    encoding: str | None = None
    """The file's encoding, such as `cp1252`, if it cannot be told from the file."""
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between values, if it cannot be told from the file."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if it cannot be told from the file."""
    date_format: str | None = None
    """How dates are written, such as `%d/%m/%Y`, if it cannot be told from the file."""
    latest_year: Year | None = None
    """The latest year that a year of two digits can stand for."""
    time_zone: TimeZone | None = None
    """The zone in which a time falls on its day, in place of the study's."""
    header_line: Annotated[int, Field(ge=1)] | None = None
    """The line that holds the headers, if it cannot be told from the file."""
    sheet: str | None = None
    """A workbook's sheet, or an .RData file's data frame."""
    value_labels: bool = True
    """False reads the codes of a Stata, SPSS or R file, and not their labels."""
    url: str | None = Field(default=None, repr=False)
    """A database's SQLAlchemy URL, without its password."""
    url_env: str | None = None
    """An environment variable that holds the whole URL."""
    password_env: str | None = None
    """An environment variable that holds the password."""
    query: str | None = None
    """The SQL to run in that database."""
    database_table: str | None = None
    """A table to read from that database, in place of `query`."""
    catalogue_table: CatalogueName | None = None
    """A table of Spark's catalogue, in place of `path`."""
    max_shrink: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Stops the refresh if the rows have fallen by more than this share since the last one."""
    max_age_days: Annotated[int, Field(ge=0)] | None = None
    """Stops the refresh if the newest file is older than this."""
    dated_by: str | None = None
    """A date column whose latest value is the extract's age, in place of the file's."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.reads_database != (len(self.given("url", "url_env")) == 1) or (
            self.reads_database and (self.path or (self.query and self.database_table))
        ):
            raise ValueError("a database takes query, with one of url and url_env, and no path.")
        if self.url and re.search(
            r"://[^/@]*:[^/]*@|(password|pwd)(=|%3d)", self.url, re.IGNORECASE
        ):
            raise BadKeyError(
                "url", "take the password out, and name a variable that holds it with password_env."
            )
        if not self.database_table and any(join.database_table for join in self.join):
            raise BadKeyError("join", "only a source with a database_table can join to another.")
        if self.catalogue_table and (self.reads_database or self.path):
            raise BadKeyError("catalogue_table", "give only one of this, path and query.")
        if (
            (self.reads_database or self.catalogue_table)
            and self.max_age_days is not None
            and not self.dated_by
        ):
            raise BadKeyError(
                "max_age_days", "a query or table has no file's date: add dated_by, a date column."
            )
        return self

    @property
    def reads_database(self) -> bool:
        return bool(self.query or self.database_table)

    @property
    def headers_read(self) -> set[str]:
        """Every name in its keys that may be a header of its own file."""
        mappings = self.columns.values()
        expressions = [self.where, *(each.sql for each in mappings)]
        expressions += [sql for each in self.warn for sql in (each.when, each.value)]
        named = [*self.columns, *self.strata, *(h for each in mappings for h in each.headers)]
        named += [header for join in self.join for header in join.keys]
        in_sql = (name for sql in expressions if sql for name in columns_in(sql))
        return {*map(snake_case, named), *in_sql}

    @property
    def is_remote(self) -> bool:
        """Whether any of it is at a URL or in a cluster's catalogue."""
        origins: list[Source | Join] = [self, *self.join]
        return any(each.catalogue_table or is_url(each.path) for each in origins)

    def pattern(self, name: str) -> str:
        """What its files match. `name` is the source's own."""
        return self.path or f"{name}.*"

    def is_one_file(self, name: str) -> bool:
        """NAME.* is the default, in the data folder or under a URL, and stands for one file."""
        return not self.path or (is_url(self.path) and self.path.endswith(f"/{name}.*"))

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            return codecs.lookup(name).name
        except LookupError:
            raise ValueError(f'"{name}" is not an encoding. Try "utf-8" or "cp1252".') from None
