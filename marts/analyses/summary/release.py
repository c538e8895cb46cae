"""What the columns of a Table 1 are, for disclosure control."""

from epimart.marts.analyses.common.releasing import (
    LEVEL_LABELS,
    LEVEL_ORDERS,
    NOT_RELEASED,
    Count,
    Declaration,
    Estimates,
    Label,
    OtherRows,
    ReleaseRule,
    Use,
    share,
)

RELATION, TESTS = "results.summary", "results.summary_test"
_BEHIND_NUMBER = "known", "above_lowest", "below_highest"
# Twice what one person could change a mean by.
_STEP = "2 * sd / nullif(known, 0)"
_COMPARED = "other.analysis = own.analysis and other.variable = own.variable and other.is_compared"

RULES: dict[str, ReleaseRule] = {
    "results.summary_number": NOT_RELEASED,
    RELATION: Declaration(
        key=("analysis", "variable"),
        divisions=("level", "group_name"),
        labels=LEVEL_LABELS | {"group_name": Label("{analysis} groups", "group_order")},
        kept=(*LEVEL_ORDERS, "group_order", "is_compared"),
        may_be_exact=True,
        counts={
            "entries": Count(
                "people", adds_over=("level", "group_name"), shown_where="level is not null"
            ),
            "missing": Count(
                adds_over=("group_name",), total_over=("level",), shown_where="level is null"
            ),
            "total": Count(
                "sum(people) over (partition by analysis, variable, group_name)",
                adds_over=("group_name",),
                total_over=("level",),
            ),
            **dict.fromkeys(
                (*_BEHIND_NUMBER, "beyond_quartiles", "others"),
                Count(use=Use.BEHIND, shown_where="false"),
            ),
        },
        estimates=[
            Estimates(exact=["weight_factor"], rests_on=("entries", "total")),
            share(["percent"], "entries", "total", 100),
            Estimates(rounded=dict.fromkeys(("mean", "sd"), _STEP), rests_on=_BEHIND_NUMBER),
            Estimates(
                rounded=dict.fromkeys(("median", "q1", "q3"), "2 * (q3 - q1) / nullif(known, 0)"),
                rests_on=(*_BEHIND_NUMBER, "beyond_quartiles"),
            ),
            Estimates(
                rounded={"smd": "smd_step"},
                rests_on=("entries", "others", *_BEHIND_NUMBER),
                rests_within=("analysis", "variable", "level", "is_compared"),
            ),
        ],
    ),
    TESTS: Declaration(
        key=("analysis", "variable"),
        labels={"variable": Label("")},
        kept=("test",),
        estimates=[
            Estimates(
                exact=("p_value", "statistic"),
                rests_on_rows=[
                    OtherRows(
                        RELATION,
                        f"{_COMPARED} and other.level is distinct from 'missing'",
                        "other.entries is null or (other.level is null and "
                        "other._withheld['mean'] is not null)",
                    )
                ],
            )
        ],
    ),
}
