"""What regressions of a yes/no outcome share: their keys and their rows."""

from dataclasses import replace

from pydantic import Field

from epimart.marts.analyses.common.frame_query import FrameQuery
from epimart.marts.analyses.common.outcomes import outcome_of
from epimart.marts.analyses.common.regression import covariate_rows, with_inference
from epimart.marts.analyses.common.regression_keys import InferenceKeys, Variation, WithVariants
from epimart.marts.analyses.common.subjects import Subjects
from epimart.marts.contracts import Column
from epimart.marts.study.analyses import TableKey, typed_by_use
from epimart.marts.study.section import Expression, Name
from epimart.marts.study.weighting import SurveyKey


class _OutcomeModelKeys(TableKey, SurveyKey, InferenceKeys):
    outcome: Expression = "event"
    """SQL that is true for a case."""


class BinaryVariant(Variation, _OutcomeModelKeys):
    pass


class BinaryKeys(WithVariants, _OutcomeModelKeys):
    outcome: Expression
    variants: dict[Name, BinaryVariant] = Field(default_factory=dict)
    """Further models. Each changes some of the main model's keys."""

    @property
    def outcome_expressions(self) -> list[str]:
        return [each.outcome for each in self.models("").values() if not each.table]

    def columns_of_model(self, table: str) -> list[Column]:
        outcome = (
            typed_by_use(self.outcome, "boolean", "The outcome") if table == self.table else []
        )
        return [*super().columns_of_model(table), *outcome]


def binary_rows(spec: BinaryKeys, subjects: Subjects) -> FrameQuery:
    status = f"cast({outcome_of(subjects, spec.outcome)} as integer)"
    query = with_inference(covariate_rows(spec, subjects, status), spec, subjects)
    return replace(query, source=subjects.entry_rows)
