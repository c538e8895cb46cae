"""What the study file asks of every type of analysis. Each type's own keys are in marts/analyses."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from epimart.marts.contracts import Column
from epimart.marts.sqltext import snake_case
from epimart.marts.study.cohorts import Cohort
from epimart.marts.study.reports import Report
from epimart.marts.study.section import (
    AgeCuts,
    BadKeyError,
    Expression,
    Names,
    OneOrMore,
    Section,
    must_exist,
)

if TYPE_CHECKING:
    from epimart.marts.study.study import Study

MAIN_MODEL = "main"
# Each item is a variable, or a list of variables to be crossed.
Stratifications = Annotated[list[Annotated[Names, Field(min_length=1)]], OneOrMore]


class Keys(Section):
    """An analysis as the study file declares it: under `[analyses]`, or as a section of its own."""

    @property
    def builds_on_others(self) -> bool:
        """Whether it must be planned after the analyses that do not."""
        return False

    def implied_columns(self, table: str) -> list[Column]:
        """Columns of a core table whose type follows from their use here. The loaders read them so."""
        return []

    @property
    def needs_regions(self) -> bool:
        """Whether the loaders should look up countries' regions, where no extract gives them."""
        return False

    def further_reports(self, name: str, declared: Collection[Report]) -> dict[str, Report]:
        """Reports that it gets unasked, given those that the study declares."""
        return {}


class NamedKeys(Keys):
    """`[analyses.NAME]`. Each type adds `type`, as a Literal of its name."""

    # The values of a report's `show` that can display it.
    views: ClassVar[tuple[str, ...]] = ("analysis",)

    title: str | None = None
    notes: Names = Field(default_factory=list)

    @property
    def model_names(self) -> list[str]:
        return [MAIN_MODEL]

    @property
    def outcome_expressions(self) -> list[str]:
        """Its SQL that is about what happens after entry."""
        return []

    def check(self, name: str, study: "Study") -> None:
        """Refuse what does not fit the rest of the study file."""

    def own_cohorts(self, name: str, study: "Study") -> dict[str, Cohort]:
        """Cohorts that it needs beyond the declared ones."""
        return {}


class CohortKeys(NamedKeys):
    """An analysis of a cohort's members, unless its other keys name a table."""

    cohort: str | None = None
    where: Expression | None = None
    age_bands: AgeCuts | None = None
    frequency: str | None = None

    @property
    def source_table(self) -> str | None:
        """The table that it reads in place of a cohort."""
        return None

    def implied_columns(self, table: str) -> list[Column]:
        is_read = table == self.source_table if self.source_table else table in ("cohort", "person")
        if not (self.frequency and is_read):
            return []
        comment = "The number of people that the row stands for"
        return [Column(snake_case(self.frequency), "integer", comment, False, True, 0)]

    def check(self, name: str, study: "Study") -> None:
        key = f"analyses.{name}"
        study.need_table(key, study.people_table)
        if self.cohort:
            must_exist(f"{key}.cohort", self.cohort, study.cohort_names, "cohort")
        elif len(study.cohorts) > 1:
            raise BadKeyError(f"{key}.cohort", f"name one of: {', '.join(study.cohorts)}.")
