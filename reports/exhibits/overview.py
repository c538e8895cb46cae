"""The study's cohorts in a line each, for the top of the report."""

from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Column, Row, Table, count
from epimart.marts.plan import Plan
from epimart.marts.sqltext import literal

# No report of a study's can have a hyphen in its name.
NAME, TITLE = "cohort-summary", "Who was studied"


def overview_table(plan: Plan, reader: Reader) -> Table | None:
    planned = plan.people.cohorts if plan.people else {}
    cohorts = [planned[name] for name in plan.study.cohorts or ["everyone"] if name in planned]
    has_entries, rows, notes = any(cohort.repeats for cohort in cohorts), [], []
    for cohort in cohorts:
        steps = reader.read(
            f"select * from results.attrition where cohort = {literal(cohort.name)} "
            "qualify step in (0, max(step) over ()) order by step"
        )
        if not steps:
            continue
        criteria = [step for _, step in (*cohort.entry_steps, *cohort.member_steps)]
        cells = [count("people", step["remaining"]) for step in (steps[0], steps[-1])]
        cells += [count("entries", steps[-1]["remaining_entries"])] if has_entries else []
        rows.append(Row(cohort.label, cells))
        if words := "; ".join(step.description for step in criteria if not step.is_automatic):
            notes.append(f"{cohort.label}: {words}.")
    columns = [Column("In the extracts", "People"), Column("In the cohort", "People")]
    columns += [Column("Entries")] if has_entries else []
    return Table("Cohort", columns, rows, notes) if rows else None
