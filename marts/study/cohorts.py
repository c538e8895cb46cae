"""`[cohorts.*]`: who is studied, when they enter, and until when they are followed."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from epimart.marts.study.rules import Days, Selection
from epimart.marts.study.section import BadKeyError, Expression, Moment, Name, Scalar, Section

# The keys that a cohort of people with records may have, and a line list may not.
RECORD_KEYS = ("entry", "event_date", "index", "start", "prior_enrolment_days", "within_enrolment")


class Criterion(Section):
    description: str
    where: Expression


class Index(Selection):
    """Where entries come from: a date in SQL, the events that `codes` chooses, or enrolments."""

    sql: Moment | None = None
    enrolment: bool = False
    washout_days: Days | None = None
    every: bool = False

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
    based_on: str | None = None
    criteria: list[Criterion] = Field(default_factory=list)
    index: Annotated[Index, BeforeValidator(_as_index)] | None = None
    start: Moment | None = None
    end: Moment | None = None
    prior_enrolment_days: Days | None = None
    within_enrolment: bool | None = None
    entry: Moment | None = None
    event_date: Expression | None = None
    # For follow-up given as times: the exact age, and the year with its fraction, at start_time.
    start_age: Expression | None = None
    start_year: Expression | None = None
    certainty: Literal["any", "high"] = "any"
    parameters: dict[Name, Scalar] = Field(default_factory=dict)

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
