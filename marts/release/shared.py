"""The declarations of relations that belong to no analysis, and that reports show."""

from collections.abc import Iterator

from epimart.marts.analyses.common.releasing import (
    Count,
    Declaration,
    Members,
    ReleaseRule,
    share,
)
from epimart.marts.building.meta import MISSING_PERCENT
from epimart.marts.contracts import AGGREGATE_TABLES
from epimart.marts.plan import Plan
from epimart.marts.sqltext import literals

_FATES = ("rows_loaded", "rows_filtered", "rows_quarantined")
SHARED_RULES: dict[str, ReleaseRule] = {
    "results.attrition": Declaration(
        key=("cohort", "step"),
        kept=("description",),
        may_be_exact=True,
        counts={
            "remaining": Count(),
            "excluded": Count(),
            "remaining_entries": Count("remaining"),
        },
    ),
    "results.codelist_match": Declaration(
        divisions=("codelist",),
        kept=("system", "codes"),
        counts={"people": Count(), "events": Count("people"), "not_compared": Count("people")},
    ),
    "meta.input": Declaration(
        key=("source",),
        divisions=("input_id",),
        kept=("file",),
        counts={name: Count(adds_over=("input_id",)) for name in ("rows_read", *_FATES)},
        parts=_FATES,
        public_rows=f"core_table in ({literals(AGGREGATE_TABLES)}) and core_table <> 'event_count'",
    ),
    "meta.completeness": Declaration(
        key=("relation",),
        divisions=("column_name",),
        counts={"missing": Count(), "total": Count(total_over=("column_name",))},
        estimates=[share(["percent"], "missing", "total", 100)],
        formulas={"percent": MISSING_PERCENT},
    ),
    "meta.quarantine_count": Declaration(
        key=("file",),
        divisions=("column_name", "reason"),
        counts={"row_count": Count(adds_over=("column_name", "reason"))},
    ),
}


def attrition_members(plan: Plan) -> Iterator[Members]:
    if not plan.people:
        return
    for name, step, *_ in plan.people.step_rows:
        tests = {
            "remaining": f"excluded_at_step is null or excluded_at_step > {step}",
            "excluded": f"excluded_at_step = {step}",
        }
        cohort = plan.people.cohorts[str(name)]
        if not cohort.repeats:
            tests["remaining_entries"] = tests["remaining"]
        for column, where in tests.items():
            key = {"cohort": name, "step": step}
            yield Members("results.attrition", column, cohort, where, key, has_excluded=True)
