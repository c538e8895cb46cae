"""`[codelists.*]`: sets of codes, and the units of their results."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from epimart.marts.study.section import BadKeyError, Expression, Name, Names, Positive, Section

HIERARCHICAL_SYSTEMS = ("icd10", "icd9", "atc", "bnf", "opcs4")


class Conversion(Section):
    multiply: Positive = 1
    divide: Positive = 1
    add: float = 0


def _factor_shorthand(given: Any) -> Any:
    return given if isinstance(given, dict) else {"multiply": given}


class Codelist(Section):
    label: str | None = None
    system: Name | None = None
    match: Literal["exact", "prefix"] = "exact"
    codes: Names = Field(default_factory=list)
    categories: dict[str, Names] = Field(default_factory=dict)
    file: str | None = None
    column: str | None = None
    category_column: str | None = None
    exclude: Names = Field(default_factory=list)
    includes: Names = Field(default_factory=list)
    result: Names = Field(default_factory=list)
    unit: Names = Field(default_factory=list)
    convert: dict[str, Annotated[Conversion, BeforeValidator(_factor_shorthand)]] = Field(
        default_factory=dict
    )
    text_values: dict[str, float] = Field(default_factory=dict)
    derive: Expression | None = None
    descendants: bool = False
    optional: bool = False

    @property
    def has_codes(self) -> bool:
        return bool(self.codes or self.categories or self.file)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.has_codes:
            if not self.includes:
                raise ValueError("give codes, categories, file or includes.")
            if own := sorted(self.model_fields_set - {"label", "includes"}):
                raise BadKeyError(own[0], "this applies to a list's own codes, and it has none.")
        elif not self.system:
            raise BadKeyError("system", "name the coding system, such as icd10 or snomed.")
        elif self.system in HIERARCHICAL_SYSTEMS and not self.given("match"):
            raise BadKeyError(
                "match",
                f'say whether each {self.system} code covers those below it: "prefix" or "exact".',
            )
        if self.convert and not self.unit:
            raise BadKeyError("convert", "add unit, the one to convert to.")
        if not self.file and (keys := self.given("column", "category_column")):
            raise BadKeyError(keys[0], "this applies only to a file.")
        return self
