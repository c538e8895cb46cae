"""`[sources.*]`: where extracts are, and how their columns map to `core` tables."""

import codecs
import re
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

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
    # Of several headers, the first that the file has.
    headers: Names = Field(default_factory=list, validation_alias="from")
    sql: Expression | None = None
    value: Text | None = None
    type: ColumnType | None = None
    values: dict[str, Text] = Field(default_factory=dict)
    missing: Markers = Field(default_factory=list)
    scale: Positive | None = None
    date_format: str | None = None
    latest_year: Year | None = None
    # Whether a spreadsheet has exchanged the day and the month in the cells that it took for dates.
    swapped: bool | None = None
    # The header of an age's unit. Empty text means that there is none.
    unit_from: str | None = None
    optional: bool = False
    fallback: Text | None = None
    description: str | None = None
    lenient: bool = False

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if len(self.given("headers", "sql", "value")) > 1:
            raise ValueError("give only one of from, sql and value.")
        return self


def _header_shorthand(given: Any) -> Any:
    return {"from": given} if isinstance(given, str | list) else given


class Unpivot(Section):
    names_to: Name
    values_to: Name
    keep: list[str] | None = None
    columns: list[str] | None = None

    @model_validator(mode="after")
    def _one_choice(self) -> Self:
        if len(self.given("keep", "columns")) != 1:
            raise ValueError(
                "give either keep (the columns that stay) or columns (those that become rows)."
            )
        return self


class Split(Section):
    column: str
    separators: Annotated[str, Field(min_length=1)] = ",;|"
    position_to: Name | None = None


def _same_names(given: Any) -> Any:
    names = [given] if isinstance(given, str) else given
    return {str(name): name for name in names} if isinstance(names, list) else given


class RowWarning(Section):
    when: Expression
    message: str
    # SQL for the values to list.
    value: Expression | None = None


class Join(Section):
    path: str = ""
    database_table: str | None = None
    catalogue_table: CatalogueName | None = None
    keys: Annotated[dict[str, str], BeforeValidator(_same_names)] = Field(
        validation_alias="on", min_length=1
    )
    prefix: str = ""
    where: Expression | None = None
    latest: str | None = None
    # Of several matches, the one with the highest value of each in turn. Null is lowest.
    prefer: Annotated[list[Expression], OneOrMore] = Field(default_factory=list)
    # The only columns to add. If an optional file is absent, they are empty.
    columns: list[str] = Field(default_factory=list)
    optional: bool = False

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
    table: Name | None = None
    path: str | None = None
    optional: bool = False
    columns: dict[Name, Annotated[ColumnMapping, BeforeValidator(_header_shorthand)]] = Field(
        default_factory=dict
    )
    only_with: str | None = None
    # Both take patterns, such as "*_id", and apply to joined files too.
    optional_headers: Names = Field(default_factory=list)
    whole_numbers: Names = Field(default_factory=list)
    warn: Annotated[list[RowWarning], OneOrMore] = Field(default_factory=list)
    keep_other_columns: bool = True
    strata: list[Name] = Field(default_factory=list)
    where: Expression | None = None
    unpivot: Unpivot | None = None
    split: Split | None = None
    join: Annotated[list[Join], OneOrMore] = Field(default_factory=list)
    missing: Markers = Field(default_factory=list)
    on_invalid: Literal["fail", "quarantine"] = "fail"
    encoding: str | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    latest_year: Year | None = None
    time_zone: TimeZone | None = None
    header_line: Annotated[int, Field(ge=1)] | None = None
    sheet: str | None = None
    value_labels: bool = True
    url: str | None = Field(default=None, repr=False)
    url_env: str | None = None
    password_env: str | None = None
    query: str | None = None
    database_table: str | None = None
    catalogue_table: CatalogueName | None = None
    max_shrink: Annotated[float, Field(ge=0, lt=1)] | None = None
    max_age_days: Annotated[int, Field(ge=0)] | None = None
    dated_by: str | None = None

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
