"""What the columns of a propensity score's results are, for disclosure control."""

from epimart.marts.analyses.common.releasing import (
    NOT_RELEASED,
    Count,
    Declaration,
    Estimates,
    Label,
    ReleaseRule,
    Use,
    share,
)

BALANCE, TOTALS = "results.balance", "results.propensity_total"
DISTRIBUTION, MODEL = "results.score_distribution", "results.propensity_model"
_BEHIND = Count(use=Use.BEHIND, shown_where="false")

RULES: dict[str, ReleaseRule] = {
    MODEL: NOT_RELEASED,
    TOTALS: Declaration(
        key=("propensity",),
        divisions=("group_name",),
        counts={
            "entries": Count("people", adds_over=("group_name",)),
            "scored": Count("people_scored", adds_over=("group_name",)),
            "kept": Count("people_kept", adds_over=("group_name",)),
        },
        estimates=[Estimates(scaled={"effective_size": "kept"}, rests_on=("kept",))],
    ),
    BALANCE: Declaration(
        key=("propensity", "variable", "level"),
        labels={"variable": Label("", "variable_order"), "level": Label()},
        kept=("variable_order",),
        counts={"fewest_before": _BEHIND, "fewest_after": _BEHIND},
        estimates=[
            Estimates(rounded={"smd_before": "step_before"}, rests_on=("fewest_before",)),
            Estimates(
                rounded={"smd_after": "step_after"}, rests_on=("fewest_before", "fewest_after")
            ),
        ],
    ),
    DISTRIBUTION: Declaration(
        key=("propensity",),
        divisions=("group_name", "score_from"),
        kept=("score_to",),
        counts={
            "entries": Count("people", adds_over=("group_name", "score_from")),
            "scored": Count(adds_over=("group_name",), total_over=("score_from",)),
            "kept": _BEHIND,
        },
        estimates=[
            share(["percent"], "entries", "scored", 100),
            Estimates(scaled={"weighted_percent": "kept"}, rests_on=("entries", "kept")),
        ],
    ),
}
