"""What the columns of stratified tables are, for disclosure control."""

from epimart.marts.analyses.common.releasing import (
    Count,
    Declaration,
    Estimates,
    Label,
    OtherRows,
    PersonTime,
    ReleaseRule,
    Use,
)

STRATA, POOLED = "results.stratum_ratio", "results.pooled_ratio"
SIDES = "exposed", "unexposed"
# Beyond this, as with matched pairs, the table leaves them out.
MOST_STRATA_SHOWN = 60
_IS_SHOWN = f"(level = 'all' or count(*) over (partition by analysis) <= {MOST_STRATA_SHOWN + 1})"
_COUNTS = {
    **{
        f"{side}_events": Count(f"{side}_cases", adds_over=("level",), shown_where=_IS_SHOWN)
        for side in SIDES
    },
    **{
        f"{side}_people": Count(
            adds_over=("level",), shown_where=f"{_IS_SHOWN} and measure <> 'rate'"
        )
        for side in SIDES
    },
    **{f"{side}_non_events": Count(use=Use.BEHIND, shown_where="false") for side in SIDES},
}
_TESTS = (
    "chi_square",
    "p_value",
    "homogeneity_chi_square",
    "homogeneity_degrees_of_freedom",
    "homogeneity_p_value",
)

RULES: dict[str, ReleaseRule] = {
    STRATA: Declaration(
        key=("analysis", "variable"),
        divisions=("level",),
        labels={"variable": Label(""), "level": Label(order="level_order")},
        kept=("measure", "level_order"),
        counts={**_COUNTS, "left_out": Count()},
        times={f"{side}_years": PersonTime(f"{side}_people") for side in SIDES},
        estimates=[
            Estimates(
                computed=("ratio", "lower", "upper"),
                rests_on=list(_COUNTS),
                errors={"ratio": "ratio * std_error"},
            )
        ],
    ),
    POOLED: Declaration(
        key=("analysis",),
        kept=("measure",),
        estimates=[
            Estimates(
                exact=("ratio", "lower", "upper", "log_ratio", "std_error", *_TESTS),
                rests_on_rows=[
                    OtherRows(
                        STRATA,
                        "other.analysis = own.analysis and other.level = 'all'",
                        " or ".join(f"other._withheld['{name}'] is not null" for name in _COUNTS),
                    )
                ],
            )
        ],
    ),
}
