"""What the study file asks of every type of analysis. Each type's own keys are in marts/analyses."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from epimart.marts.contracts import Column, ColumnType
from epimart.marts.sqltext import snake_case
from epimart.marts.study.cohorts import Cohort
from epimart.marts.study.reports import AnalysisReport, Report
from epimart.marts.study.section import (
    AgeCuts,
    BadKeyError,
    Expression,
    Names,
    OneOrMore,
    Rising,
    Section,
    Text,
    must_exist,
)

if TYPE_CHECKING:
    from epimart.marts.study.study import Study

MAIN_MODEL = "main"
# Each item is a variable, or a list of variables to be crossed.
Stratifications = Annotated[list[Annotated[Names, Field(min_length=1)]], OneOrMore]
Knots = Annotated[int, Field(ge=3, le=7)] | Annotated[list[float], Field(min_length=3), Rising]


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
    """The caption of its table."""
    notes: Names = Field(default_factory=list)
    """Footnotes to its table."""

    @property
    def model_names(self) -> list[str]:
        return [MAIN_MODEL]

    @property
    def outcome_expressions(self) -> list[str]:
        """Its SQL that is about what happens after entry."""
        return []

    def check(self, name: str, study: "Study") -> None:
        """Refuse what does not fit the rest of the study file."""

    def view_unless_declared(
        self, name: str, declared: Collection[Report], view: str, heading: str
    ) -> list[Report]:
        """A report that shows it in this way, or none if the study declares one."""
        shown = (each for each in declared if isinstance(each, AnalysisReport))
        if any(each.show == view and name in each.analyses for each in shown):
            return []
        title = self.title or name.replace("_", " ").capitalize()
        return [AnalysisReport(show=view, analyses=[name], title=f"{heading}: {title}")]

    def own_cohorts(self, name: str, study: "Study") -> dict[str, Cohort]:
        """Cohorts that it needs beyond the declared ones."""
        return {}


class CohortKeys(NamedKeys):
    """An analysis of a cohort's members, unless its other keys name a table."""

    cohort: str | None = None
    """The cohort to analyse. It is needed if the study has several."""
    where: Expression | None = None
    """SQL that keeps only some of the members."""
    age_bands: AgeCuts | None = None
    """The first age of each band, in place of the study's."""
    frequency: str | None = None
    """A column of how many people each row stands for."""

    @property
    def source_table(self) -> str | None:
        """The table that it reads in place of a cohort."""
        return None

    @property
    def survey_name(self) -> str | None:
        return None

    @property
    def propensity_name(self) -> str | None:
        return None

    def reads(self, table: str) -> bool:
        return table == self.source_table if self.source_table else table in ("cohort", "person")

    def implied_columns(self, table: str) -> list[Column]:
        if not (self.frequency and self.reads(table)):
            return []
        comment = "The number of people that the row stands for"
        return [Column(snake_case(self.frequency), "integer", comment, False, True, 0)]

    def check(self, name: str, study: "Study") -> None:
        self.check_at(f"analyses.{name}", study)

    def check_at(self, key: str, study: "Study") -> None:
        self._check_weighting(key, study)
        if self.source_table:
            study.need_table(key, self.source_table)
            return
        study.need_table(key, study.people_table)
        if self.cohort:
            must_exist(f"{key}.cohort", self.cohort, study.cohort_names, "cohort")
        elif len(study.cohorts) > 1 and not self.propensity_name:
            raise BadKeyError(f"{key}.cohort", f"name one of: {', '.join(study.cohorts)}.")

    def _check_weighting(self, key: str, study: "Study") -> None:
        weighting = [
            n for n in ("survey", "propensity", "weights", "frequency") if getattr(self, n, None)
        ]
        if len(weighting) > 1 and (self.survey_name or self.propensity_name):
            raise BadKeyError(f"{key}.{weighting[1]}", f"this cannot go with {weighting[0]}.")
        if self.survey_name:
            must_exist(f"{key}.survey", self.survey_name, study.surveys, "survey")
        if self.propensity_name:
            must_exist(
                f"{key}.propensity", self.propensity_name, study.propensity, "propensity score"
            )
            if self.source_table:
                raise BadKeyError(f"{key}.table", "a propensity score is of a cohort, not a table.")


class TableKey(CohortKeys):
    """For an analysis that can read a table of the study's own."""

    table: str | None = None
    """A table of your own, to read in place of a cohort."""

    @property
    def source_table(self) -> str | None:
        return self.table


class TermKeys(CohortKeys):
    """The terms of a model."""

    covariates: Stratifications = Field(default_factory=list)
    """The model's terms. Numbers enter as they are, and the rest as factors. An inner list is an
    interaction."""
    reference: dict[str, Text] = Field(default_factory=dict)
    """The reference level of each factor. By default, it is the first that anyone has."""
    splines: dict[str, Knots] = Field(default_factory=dict)
    """For each number that gets a restricted cubic spline: how many knots, from 3 to 7, or a list
    of them."""


def typed_by_use(sql: str | None, kind: ColumnType, comment: str) -> list[Column]:
    """Where some SQL is only a column's name, that column is read as the type that the SQL must give."""
    if not (sql and sql.strip('"').isidentifier()):
        return []
    return [Column(snake_case(sql), kind, comment, required=False, nullable=True)]
