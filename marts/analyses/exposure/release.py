"""What the columns of the results for outcomes after an exposure are."""

from epimart.marts.analyses.common.model_release import MODEL_CELL, cells_of
from epimart.marts.analyses.common.releasing import (
    AS_IT_IS,
    Count,
    Declaration,
    Estimates,
    Label,
    Listed,
    OtherRows,
    PersonTime,
    ReleaseRule,
    Use,
    crude_rate,
    share,
)
from epimart.marts.analyses.exposure.plan import EVERYONE, EXCESS_STRATA, ExposurePlan

_ORDERS = ("outcome_order", "subgroup_order", "level_order")
_LEVEL = {"level": Label("{subgroup} levels", "level_order")}
_STRATUM = {"stratum": Label(f"{EXCESS_STRATA} levels")}
_SOURCES = "the sources of outcomes"
_RATIOS_USED = (
    "other.outcome = own.outcome and other.model = 'maximal' and other.first_day <= own.day and ("
    f"(other.subgroup = '{EVERYONE}' and own.uses_overall_ratios) "
    f"or (other.subgroup = '{EXCESS_STRATA}' and (own.stratum = 'all' "
    "or (other.level = own.stratum and not own.uses_overall_ratios))))"
)

RULES: dict[str, ReleaseRule] = {
    "results.dropped_confounder": AS_IT_IS,
    "results.exposure_analysis": Declaration(
        key=("outcome", "subgroup", "level"), labels=_LEVEL, kept=("analysis", *_ORDERS)
    ),
    "results.outcome_attrition": Declaration(divisions=("outcome",), counts={"remaining": Count()}),
    "results.outcome_source": Declaration(
        key=("outcome",),
        divisions=("sources",),
        labels={"sources": Label(_SOURCES)},
        counts={"people": Count(adds_over=("sources",)), "total": Count(total_over=("sources",))},
        estimates=[share(["percent"], "people", "total", 100)],
    ),
    "results.period_rate": Declaration(
        key=("outcome",),
        divisions=("period",),
        kept=("period_order",),
        counts={
            "people": Count(is_for_rates=True, use=Use.BEHIND),
            "events": Count("cases", adds_over=("period",), is_for_rates=True),
        },
        times={"person_years": PersonTime("people")},
        estimates=[crude_rate()],
    ),
    "results.period_effect": Declaration(
        key=("outcome", "subgroup", "level", "model", "period"),
        labels=_LEVEL,
        kept=("analysis", "first_day", "next_day", *_ORDERS, "period_order"),
        estimates=[
            Estimates(
                exact=("hr", "lower", "upper", "p_value"),
                rests_on_rows=[
                    OtherRows(
                        MODEL_CELL, cells_of("own.analysis", "own.model", "'period'", "own.period")
                    )
                ],
            )
        ],
        reason_quotes_labels=True,
    ),
    "results.background_rate": Declaration(
        key=("outcome", "stratum"),
        counts=dict.fromkeys(("unexposed_events", "exposed_people"), Count(use=Use.BEHIND)),
    ),
    "results.excess_risk": Declaration(
        key=("outcome", "stratum", "day"),
        labels=_STRATUM,
        kept=("uses_overall_ratios",),
        estimates=[
            Estimates(
                exact=("excess_risk",),
                rests_on_rows=[
                    OtherRows(
                        "results.background_rate",
                        "other.outcome = own.outcome and own.stratum in ('all', other.stratum)",
                    ),
                    OtherRows("results.period_effect", _RATIOS_USED),
                ],
            )
        ],
    ),
}


def listed_variables(plan: ExposurePlan) -> list[Listed]:
    listed = [Listed("sources", [], "results.outcome_source", "max(people)", heading=_SOURCES)]
    for each in plan.subgroups:
        listed += plan.subjects.listed(each.crossing.factors, f"{each.name} levels")
    return listed
