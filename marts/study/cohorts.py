"""`[cohorts.*]`: who is studied, when they enter, and until when they are followed."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from epimart.marts.study.rules import Days, Selection
from epimart.marts.study.section import (
    BadKeyError,
    Expression,
    Moment,
    Name,
    Scalar,
    Section,
    Shorthand,
)

# The keys that a cohort of people with records may have, and a line list may not.
RECORD_KEYS = ("entry", "event_date", "index", "start", "prior_enrolment_days", "within_enrolment")


class Criterion(Section):
    description: str
    """The criterion in words, for the attrition table."""
    where: Expression
    """SQL that is true for those who stay. Someone for whom it is unknown is left out."""


class Index(Selection):
    """Where entries come from: a date in SQL, the events that `codes` chooses, or enrolments."""

    sql: Moment | None = None
    """SQL for each person's index date, in place of `codes`."""
    enrolment: bool = False
    """True makes an entry of each unbroken enrolment."""
    washout_days: Days | None = None
    """An event qualifies only if there is none in this many days before it. By default, any earlier
    one washes out."""
    every: bool = False
    """True makes an entry of each qualifying event, and not only of the first."""

    @property
    def kind(self) -> str:
        return "date" if self.sql else "enrolment" if self.enrolment else "event"

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if [bool(self.sql), bool(self.codes), self.enrolment].count(True) != 1:
            raise ValueError(
                'give a date in SQL, or { codes = "..." }, or { enrolment = true }, and only one.'
            )
        if not self.codes and (stray := sorted(self.model_fields_set - {"sql", "enrolment"})):
            raise BadKeyError(stray[0], "this goes with codes.")
        return self


def _as_index(value: Any) -> Any:
    return value if isinstance(value, dict | Index) else {"sql": value}


class Cohort(Section):
    label: str | None = None
    """Its name in reports."""
    based_on: str | None = None
    """An earlier cohort to start from. This one's criteria are added to its own."""
    criteria: list[Criterion] = Field(default_factory=list)
    """Tests that each entry must pass, in turn."""
    index: Annotated[Index, Shorthand(_as_index, ("string",))] | None = None
    """Where entries come from: a date in SQL, events, or enrolments. Without it, everyone has one
    entry, at the parameter `index_date`."""
    start: Moment | None = None
    """The first day of the study period: a date, or SQL."""
    end: Moment | None = None
    """The last day of follow-up: a date, or SQL."""
    prior_enrolment_days: Days | None = None
    """The least number of days from the start of enrolment to the index date."""
    within_enrolment: bool | None = None
    """True ends follow-up when enrolment ends. That is the default where there are an `index` and
    enrolments."""
    entry: Moment | None = None
    """SQL for the first day at risk, if that is not the index date."""
    event_date: Expression | None = None
    """SQL for the day of the outcome."""
    start_age: Expression | None = None
    """For follow-up given as times: SQL for the exact age at `start_time`."""
    start_year: Expression | None = None
    """For follow-up given as times: SQL for the year, with its fraction, at `start_time`."""
    certainty: Literal["any", "high"] = "any"
    """`high` counts only conditions of high certainty."""
    parameters: dict[Name, Scalar] = Field(default_factory=dict)
    """Other values of the study's parameters, for this cohort."""

    @property
    def selects(self) -> bool:
        """Whether its own keys leave anyone out."""
        return bool(self.criteria or self.index or self.start or self.enrolment_keys)

    @property
    def enrolment_keys(self) -> list[str]:
        """Those of its keys that cannot do without enrolments."""
        needs = {
            "index": self.index and self.index.enrolment,
            "prior_enrolment_days": self.prior_enrolment_days is not None,
            "within_enrolment": self.within_enrolment,
        }
        return [key for key, is_needed in needs.items() if is_needed]

    def on_top_of(self, base: "Cohort") -> "Cohort":
        """This cohort with its base's keys filled in. Criteria and parameters add up."""
        own = {key: getattr(self, key) for key in self.model_fields_set}
        own["label"] = self.label
        own["criteria"] = [*base.criteria, *self.criteria]
        own["parameters"] = base.parameters | self.parameters
        return base.model_copy(update=own)
