"""`[codelists.*]`: sets of codes, and the units of their results."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Name,
    Names,
    Positive,
    Section,
    Shorthand,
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
    """What to multiply the value by."""
    divide: Positive = 1
    """What to divide it by."""
    add: float = 0
    """What to add after that."""


def _factor_shorthand(given: Any) -> Any:
    return given if isinstance(given, dict) else {"multiply": given}


class Codelist(Section):
    label: str | None = None
    """Its name in reports."""
    system: Name | None = None
    """The coding system, such as `icd10`, `atc`, `snomed` or `local`. A code matches only within
    its system."""
    match: Literal["exact", "prefix"] = "exact"
    """`prefix` makes a code cover those below it. ICD, OPCS, ATC and BNF lists must say which they
    mean."""
    codes: Names = Field(default_factory=list)
    """The codes. `C00-C97` is a range."""
    categories: dict[str, Names] = Field(default_factory=dict)
    """Lists of codes by category, such as each drug's."""
    file: str | None = None
    """A CSV file of codes, from the study's folder."""
    data_file: Names = Field(default_factory=list)
    """Patterns of CSV files within the data folder, for lists that may not be shared with the
    study."""
    column: str | None = None
    """The file's column of codes. OpenCodelists' layouts need none."""
    category_column: str | None = None
    """The file's column of categories."""
    category_values: dict[str, Text] = Field(default_factory=dict)
    """The study's level for each value of `category_column`. An empty level leaves those codes
    out."""
    adds_to: Names = Field(default_factory=list)
    """Lists that this one joins, wherever they are used."""
    restore_rounded: bool = False
    """Mends SNOMED CT or dm+d codes of 16 or 17 digits that were once stored as numbers."""
    note: str | None = None
    """A footnote to the tables that use the list."""
    exclude: Names = Field(default_factory=list)
    """Codes that keep an event out."""
    includes: Names = Field(default_factory=list)
    """Earlier lists that are part of this one."""
    result: Names = Field(default_factory=list)
    """Only results in these words match, such as `positive`."""
    other_results: Names = Field(default_factory=list)
    """Further words that are known not to count, so that they get no warning."""
    unit: Names = Field(default_factory=list)
    """The unit of the values, then its other spellings. Empty text stands for no unit."""
    convert: dict[str, Annotated[Conversion, Shorthand(_factor_shorthand, ("number",))]] = Field(
        default_factory=dict
    )
    """For each other unit, a number to multiply by, or a conversion."""
    text_values: dict[str, float] = Field(default_factory=dict)
    """Numbers for results in words, as in `{ undetectable = 0 }`."""
    derive: Expression | None = None
    """SQL over `value`, `age` and `sex`, whose result takes the value's place."""
    descendants: bool = False
    """True also matches the OMOP concepts below the listed ones."""
    optional: bool = False
    """True gives no warning if the list matches nothing."""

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
