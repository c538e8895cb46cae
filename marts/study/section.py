"""Types that every section of the study file shares."""

import datetime
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from epimart.marts.errors import suggest
from epimart.marts.sqltext import parse_expression

Part = TypeVar("Part")
_SQL = {"type": "string", "contentMediaType": "application/sql"}


class BadKeyError(ValueError):
    """A fault in a key below the section that is being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """The text under each key describes it in the JSON Schema and the manual: see `make docs`."""

    model_config = ConfigDict(
        frozen=True, strict=True, allow_inf_nan=False, defer_build=True, protected_namespaces=()
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            keys = [str(field.validation_alias or name) for name, field in cls.model_fields.items()]
            for key in given:
                if key not in keys:
                    raise BadKeyError(key, f"unknown key. {suggest(key, keys)}")
        return given

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if key in self.model_fields_set]

    def sections_of(self, kind: "type[Part]", key: str) -> "list[tuple[str, Part]]":
        """Its own sections of that kind, each with its key. `key` is this section's."""
        found: list[tuple[str, object]] = []
        for name, value in self:
            named = value.items() if isinstance(value, dict) else ()
            found += [(f"{key}.{name}", value), *((f"{key}.{name}.{n}", v) for n, v in named)]
        return [(place, each) for place, each in found if isinstance(each, kind)]


def must_exist(key: str, name: str, names: Iterable[str], noun: str) -> None:
    if name not in (names := list(names)):
        raise BadKeyError(key, f'there is no {noun} "{name}". {suggest(name, names)}')


def _name(text: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", text):
        raise ValueError(
            f'"{text}" cannot be a name. Use lower-case words and digits joined by underscores, '
            "and put the wording in a label or title."
        )
    return text


def _expression(sql: str) -> str:
    parse_expression(sql)
    return sql


def _rising(cuts: list[Any]) -> list[Any]:
    if any(later <= earlier for earlier, later in pairwise(cuts)):
        raise ValueError("list the values in rising order, each once.")
    return cuts


def _scalar(value: Any) -> Any:
    if not isinstance(value, bool | int | float | str | datetime.date):
        raise ValueError("give one number, date, text or true/false.")
    return value


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else str(_scalar(value))


def _as_expression(value: Any) -> Any:
    is_constant = isinstance(value, int | float | datetime.date) and not isinstance(value, bool)
    if not is_constant:
        return value
    return f"date '{value:%Y-%m-%d}'" if isinstance(value, datetime.date) else repr(value)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


@dataclass(frozen=True)
class Shorthand:
    """Lets a value be written in a shorter form, and tells the JSON Schema so."""

    expand: Callable[[Any], Any]
    # JSON's types of the short form. With none, it is one item of a list.
    types: tuple[str, ...] = ()

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return BeforeValidator(self.expand).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        whole = handler(schema)
        short = [{"type": each} for each in self.types] or [whole["items"]]
        return {"anyOf": [*short, whole]}


OneOrMore = Shorthand(_as_list)
Rising = AfterValidator(_rising)
Name = Annotated[str, AfterValidator(_name)]
Expression = Annotated[str, AfterValidator(_expression), WithJsonSchema(_SQL)]
# SQL, or a date or number as TOML writes it.
Moment = Annotated[Expression, Shorthand(_as_expression, ("number",))]
Scalar = Annotated[
    bool | int | float | str | datetime.date,
    PlainValidator(_scalar, json_schema_input_type=bool | float | datetime.date | str),
]
Text = Annotated[str, Shorthand(_as_text, ("number", "boolean"))]
Names = Annotated[list[str], OneOrMore]
AgeCuts = Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1), Rising]
Positive = Annotated[float, Field(gt=0)]
