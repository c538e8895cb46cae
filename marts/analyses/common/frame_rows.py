"""SQL for a model's rows as they are stored, and for counts of the people in them."""

from collections.abc import Mapping, Sequence

from epimart.marts.analyses.common.frame_query import FrameQuery
from epimart.marts.fitting.blocks import EVENT

DESIGN = "survey_stratum", "survey_clusters"


def _named(parts: Mapping[str, str]) -> str:
    return ", ".join(f"{sql} as {name}" for name, sql in parts.items())


def _collapsed(query: FrameQuery, parts: Mapping[str, str]) -> str:
    """Identical rows as one. Pooled rows all take their mean time, which leaves the fit as it is."""
    total = f"cast(sum({query.frequency}) as bigint)"
    if query.total_stop:
        parts = {**parts, "stop": f"case when {query.status} = {EVENT} then {query.stop} end"}
    positions = ", ".join(str(number + 1) for number in range(len(parts)))
    counted = f"select {_named(parts)}, {total} as frequency"
    if not query.total_stop:
        return f"{counted} from {query.source} group by {positions}"
    pooled = f"{counted}, {query.total_stop} as total_stop from {query.source} group by {positions}"
    names = ", ".join(
        "total_stop / frequency as stop" if name == "stop" else name for name in parts
    )
    return f"select {names}, frequency from ({pooled}) as pooled"


def rows_sql(query: FrameQuery) -> str:
    parts = {f"x{n}": each.sql for n, each in enumerate(query.predictors)}
    parts |= {f"s{n}": sql for n, sql in enumerate(query.strata)}
    parts |= {f"opens_{name}": sql for name, sql in query.openings.items()}
    parts |= dict(zip(DESIGN, query.design or (), strict=False))
    parts |= {"stop": query.stop, "status": query.status}
    for name in ("start", "weight", "cluster", "events", "person", "entry"):
        if sql := getattr(query, name):
            parts[name] = sql
    if query.has_distinct_rows:
        counted = f"select {_named(parts)}, {query.frequency} as frequency from {query.source}"
    else:
        counted = _collapsed(query, parts)
    is_complete = " and ".join(f"{name} is not null" for name in parts)
    return f"select *, {is_complete} as is_complete from ({counted})"


def totals_sql(query: FrameQuery, by: str, source: str, variables: Sequence[str]) -> str:
    """SQL for each combination of the columns `by`, with its people, entries, events and cases.

    `variables` are those that the columns are made from.
    """
    people = "frequency"
    if query.openings:
        changing = [name for name in variables if name in query.openings] or [""]
        people = (
            f"case when {' or '.join(f'opens_{name}' for name in changing)} "
            f"then frequency else 0 end"
        )
    each = "cast(events as bigint)" if query.events else f"cast(status = {EVENT} as integer)"
    rows = f"select {by}, {people} as people, {people} as entries, frequency * {each} as total"
    rows, cases = f"{rows} from {source}", "total"
    if query.person:
        entries = "count(distinct entry)" if query.entry else "1"
        rows = (
            f"select {by}, max(frequency) as people, max(frequency) * {entries} as entries, "
            f"sum(frequency * {each}) as total from {source} group by {by}, person"
        )
        cases = "least(total, people)"
    return (
        f"select {by}, sum(people) as people, sum(entries) as entries, sum(total) as events, "
        f"sum({cases}) as cases from ({rows}) group by {by}"
    )
