"""`cox`: Cox regression, or with competing events Fine and Gray's."""

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from epimart.marts.analyses.common.frame_query import FrameQuery
from epimart.marts.analyses.common.model_release import E_VALUE_RULES, MODEL_RULES, ratio_release
from epimart.marts.analyses.common.regression import (
    Model,
    Regression,
    covariate_rows,
    over_spans,
    with_inference,
)
from epimart.marts.analyses.common.regression_keys import InferenceKeys, Variation, WithVariants
from epimart.marts.analyses.common.regression_tables import Ratios, Wording
from epimart.marts.analyses.common.splitting import need_calendar, need_exact_age, spans_of
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.sqltext import literal
from epimart.marts.study.section import BadKeyError, Expression, Name

if TYPE_CHECKING:
    from epimart.marts.analyses.common.fits import Fit
    from epimart.marts.engines.resources import Resources

# The day from which each time scale counts. Follow-up counts from a person's own entry.
_ORIGINS = {"calendar": "date '1970-01-01'", "age": "birth_date"}
HAZARD_RATIOS = (
    "select analysis, model, variable, level, log_hr, std_error from results.hazard_ratio"
)
_TEST_NOTE = (
    "Proportional hazards are tested by a trend in Schoenfeld residuals over Kaplan-Meier time."
)


class HazardKeys(InferenceKeys):
    ties: Literal["efron", "breslow"] = "efron"
    """The method for tied times."""
    time: Literal["follow_up", "calendar", "age"] = "follow_up"
    """The time scale. `calendar` and `age` have delayed entry."""
    competing: Expression | None = None
    """SQL that is true where follow-up ended in a competing event. It makes the model Fine and
    Gray's."""


class CoxVariant(Variation, HazardKeys):
    pass


class CoxKeys(WithVariants, HazardKeys):
    type: Literal["cox"]
    """Cox and Fine-Gray regression."""
    variants: dict[Name, CoxVariant] = Field(default_factory=dict)

    @property
    def outcome_expressions(self) -> list[str]:
        return [each.competing for each in self.models("").values() if each.competing]

    def check_model(self) -> None:
        super().check_model()
        if self.competing and (
            self.weights or self.propensity or self.cluster or self.time != "follow_up"
        ):
            raise BadKeyError(
                "competing",
                "this takes no weights, propensity, cluster or other time scale. Leave it out "
                "for the cause-specific hazard.",
            )


class Cox(Regression[CoxKeys]):
    keys = CoxKeys
    ratios = Ratios("results.hazard_ratio", "hr", "log_hr")
    releases = MODEL_RULES | E_VALUE_RULES | {ratios.relation: ratio_release("log_hr", "hr")}

    def rows(self, spec: CoxKeys, subjects: Subjects) -> FrameQuery:
        subjects.need_follow_up()
        subjects.may_vary = True
        query = with_inference(covariate_rows(spec, subjects, ""), spec, subjects)
        spans, key = spans_of(subjects), f"{subjects.key}.competing"
        if spec.competing and spans.start_late:
            raise BadKeyError(
                key,
                "Fine and Gray's model here takes no late entry, and no covariate that changes "
                "with time. Leave this out for the cause-specific hazard.",
            )
        competing = subjects.competing(spec.competing)
        status = f"case when {spans.event} then 1 when {competing} then 2 else 0 end"
        query = replace(over_spans(query, spans), status=status)
        if spec.time == "follow_up":
            return replace(query, start=spans.start if spans.start_late else None, stop=spans.stop)
        start, stop = (_on_scale(spec.time, time, subjects) for time in (spans.start, spans.stop))
        return replace(query, start=start, stop=stop)

    def fit(self, model: Model[CoxKeys], resources: "Resources") -> "Fit":
        from epimart.marts.analyses.common.fits import fit_hazards

        spec = model.spec
        return fit_hazards(
            model.query,
            resources,
            ties=spec.ties,
            robust=spec.robust,
            competing=bool(spec.competing),
            tests=spec.tests,
        )

    def e_value_source(self) -> str:
        return HAZARD_RATIOS

    def wording(self, spec: CoxKeys) -> Wording:
        if spec.competing:
            names = "Fine-Gray regression", "subdistribution hazard ratio", "SHR"
        else:
            names = f"Cox regression with {spec.ties.capitalize()}'s ties", "hazard ratio", "HR"
        return Wording(*names, spec.details(self.label_of), test_notes=[_TEST_NOTE])


def _on_scale(scale: str, since_entry: str, subjects: Subjects) -> str:
    """SQL for a time since entry, as an age or a moment in the calendar."""
    (need_exact_age if scale == "age" else need_calendar)(subjects, "time")
    clock = subjects.clock
    if not clock.is_timed:
        return f"date_diff('day', {_ORIGINS[scale]}, entry_date) + {since_entry}"
    at_start = clock.start_age if scale == "age" else clock.start_year
    years = f"({since_entry} - start_time) * {literal(clock.days_in_unit / 365.25)}"
    return f"{at_start} + {years}"


ANALYSIS = Cox
