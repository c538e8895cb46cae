"""The declarations of relations that belong to no analysis, and that reports show."""

from collections.abc import Iterator

from epimart.marts.analyses.common.releasing import (
    AS_IT_IS,
    Count,
    Declaration,
    Label,
    Listed,
    Members,
    ReleaseRule,
    share,
)
from epimart.marts.building.meta import MISSING_PERCENT
from epimart.marts.contracts import AGGREGATE_TABLES
from epimart.marts.plan import Plan
from epimart.marts.sqltext import identifier, literals

_FATES = ("rows_loaded", "rows_filtered", "rows_quarantined")
# The columns of the codelist review that hold text from the data, each with its heading.
REVIEWED = {column: f"reviewed {column}" for column in ("system", "value", "term")}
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
    "results.codelist_review": Declaration(
        key=("codelist", "finding"),
        divisions=tuple(REVIEWED),
        totals=(),
        labels={column: Label(heading) for column, heading in REVIEWED.items()},
        counts={"people": Count()},
    ),
    "results.unused_code": AS_IT_IS,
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


def reviewed_labels(plan: Plan) -> list[Listed]:
    """A code that the study names may be printed, however few people have it."""
    if not plan.has_codes:
        return []
    renamed = (f"{column} as {identifier(heading)}" for column, heading in REVIEWED.items())
    rows = f"(select *, {', '.join(renamed)} from results.codelist_review)"
    people = "max(case when is_listed then 1e9 else people end)"
    return [Listed(heading, [""], rows, people, is_strict=True) for heading in REVIEWED.values()]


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
