"""`[sources.*]`: where extracts are, and how their columns map to `core` tables."""

import codecs
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from epimart.marts.contracts import ColumnType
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


class Join(Section):
    path: str = ""
    catalogue_table: CatalogueName | None = None
    keys: Annotated[dict[str, str], BeforeValidator(_same_names)] = Field(
        validation_alias="on", min_length=1
    )
    prefix: str = ""
    where: Expression | None = None
    latest: str | None = None
    # If an optional file is absent, these columns of it are empty.
    columns: list[str] = Field(default_factory=list)
    optional: bool = False

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.path) == bool(self.catalogue_table):
            raise BadKeyError("path", "give either this or catalogue_table.")
        return self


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
    header_line: Annotated[int, Field(ge=1)] | None = None
    sheet: str | None = None
    value_labels: bool = True
    url: str | None = Field(default=None, repr=False)
    url_env: str | None = None
    password_env: str | None = None
    query: str | None = None
    catalogue_table: CatalogueName | None = None
    max_shrink: Annotated[float, Field(ge=0, lt=1)] | None = None
    max_age_days: Annotated[int, Field(ge=0)] | None = None
    dated_by: str | None = None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.query) != (len(self.given("url", "url_env")) == 1) or (
            self.query and self.path
        ):
            raise ValueError("a database takes query, with one of url and url_env, and no path.")
        if self.url and re.search(
            r"://[^/@]*:[^/]*@|(password|pwd)(=|%3d)", self.url, re.IGNORECASE
        ):
            raise BadKeyError(
                "url", "take the password out, and name a variable that holds it with password_env."
            )
        if self.catalogue_table and (self.query or self.path):
            raise BadKeyError("catalogue_table", "give only one of this, path and query.")
        if (
            (self.query or self.catalogue_table)
            and self.max_age_days is not None
            and not self.dated_by
        ):
            raise BadKeyError(
                "max_age_days", "a query or table has no file's date: add dated_by, a date column."
            )
        return self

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
