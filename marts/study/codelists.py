"""`[codelists.*]`: sets of codes, and the units of their results."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Name,
    Names,
    Positive,
    Section,
    Text,
)

HIERARCHICAL_SYSTEMS = ("icd10", "icd9", "atc", "bnf", "opcs4")
# Results that any list of positive tests knows not to be one.
NEGATIVE_RESULTS = (
    *("negative", "neg", "not detected", "undetected", "none detected", "mtb not detected"),
    *("non-reactive", "nonreactive", "non reactive", "not reactive", "no growth", "absent"),
    *("normal", "sensitive", "susceptible", "no"),
)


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
    # Patterns within the data folder, for lists whose licence keeps them out of the study's own.
    data_file: Names = Field(default_factory=list)
    column: str | None = None
    category_column: str | None = None
    category_values: dict[str, Text] = Field(default_factory=dict)
    adds_to: Names = Field(default_factory=list)
    restore_rounded: bool = False
    note: str | None = None
    exclude: Names = Field(default_factory=list)
    includes: Names = Field(default_factory=list)
    result: Names = Field(default_factory=list)
    other_results: Names = Field(default_factory=list)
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
        return bool(self.codes or self.categories or self.file or self.data_file)

    @property
    def known_results(self) -> list[str]:
        """The words that it has been told of, in lower case."""
        negatives = NEGATIVE_RESULTS if self.result else ()
        words = (*self.result, *self.other_results, *self.text_values, *negatives)
        return list(dict.fromkeys(word.lower() for word in words))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.has_codes:
            if not self.includes:
                raise ValueError("give codes, categories, file or includes.")
            if own := sorted(self.model_fields_set - {"label", "includes", "note"}):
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
        if not (self.file or self.data_file) and (keys := self.given("column", "category_column")):
            raise BadKeyError(keys[0], "this applies only to a file.")
        if self.category_values and not self.category_column:
            raise BadKeyError("category_values", "add category_column, whose values these are.")
        if self.restore_rounded and self.system not in ("snomed", "dmd"):
            raise BadKeyError("restore_rounded", "this applies only to snomed and dmd.")
        if self.adds_to and self.includes:
            raise BadKeyError("includes", "a list that adds to others has only its own codes.")
        return self
