"""The declarations of the relations that regressions share."""

from epimart.marts.analyses.common.releasing import (
    NOT_RELEASED,
    Count,
    Declaration,
    Estimates,
    Label,
    OtherRows,
    ReleaseRule,
    Use,
)
from epimart.marts.analyses.common.weighting import SURVEY_STRATA

MODEL_FIT, MODEL_CELL = "results.model_fit", "results.model_cell"
_MODEL = ("analysis", "model")
_TERM = (*_MODEL, "variable", "level")
_TERM_LABELS = {"variable": Label(""), "level": Label()}
_SAME_MODEL = "other.analysis = own.analysis and other.model = own.model"


def cells_of(analysis: str, model: str, variable: str, level: str) -> str:
    """SQL for whether `other` is one of the cells behind a coefficient, given SQL for its names."""
    return (
        f"other.analysis = {analysis} and other.model = {model} and (other.variable = 'all' "
        f"or (other.variable = {variable} and other.level is not distinct from {level}))"
    )


def ratio_release(*columns: str) -> Declaration:
    cells = OtherRows(MODEL_CELL, cells_of(*(f"own.{name}" for name in _TERM)))
    exact = (*columns, "std_error", "lower", "upper", "p_value")
    return Declaration(
        key=_TERM,
        labels=_TERM_LABELS,
        estimates=[Estimates(exact=exact, rests_on_rows=[cells])],
        reason_quotes_labels=True,
    )


E_VALUE_RULES: dict[str, ReleaseRule] = {
    "results.e_value": Declaration(
        key=_TERM, labels=_TERM_LABELS, estimates=[Estimates(rerun=("e_value", "e_value_limit"))]
    )
}
MODEL_RULES: dict[str, ReleaseRule] = {
    # Its knots are left out, since a percentile is some person's own value.
    MODEL_FIT: Declaration(
        key=_MODEL,
        kept=("is_clustered_by_person", "note"),
        counts={
            "people": Count(),
            "entries": Count("people"),
            "events": Count("cases"),
            "left_out": Count(),
        },
        reason_quotes_labels=True,
    ),
    SURVEY_STRATA: NOT_RELEASED,
    "results.model_level": Declaration(
        key=_TERM,
        labels=_TERM_LABELS | {"level": Label(order="level_order")},
        kept=("is_reference", "level_order"),
    ),
    MODEL_CELL: Declaration(
        key=(*_TERM, "cell"),
        # A model's totals are often hidden for the few who are left out. Its ratios rest on its levels.
        counts=dict.fromkeys(
            ("people", "cases", "non_cases"), Count(use=Use.BEHIND, shown_where="variable <> 'all'")
        ),
    ),
    "results.model_test": Declaration(
        key=(*_MODEL, "test", "variable"),
        labels={"variable": Label("")},
        estimates=[
            Estimates(
                exact=("chi_square", "degrees_of_freedom", "p_value"),
                rests_on_rows=[
                    OtherRows(
                        MODEL_CELL,
                        f"{_SAME_MODEL} and (own.variable in ('all', other.variable) "
                        "or other.variable = 'all')",
                    )
                ],
            )
        ],
    ),
}
