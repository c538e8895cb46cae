"""Person-time as it is released, in years.

It is scaled as its people were by rounding, or equal follow-up would give their exact number. It is then
rounded to a step of at least one person's mean, so that no difference gives anyone's own time.
"""

from collections.abc import Iterable

from epimart.marts.analyses.common.releasing import Use
from epimart.marts.engines.engine import Engine
from epimart.marts.release.copies import Copy
from epimart.marts.release.policy import to_nearest
from epimart.marts.sqltext import literal


def _times(copy: Copy) -> Iterable[str]:
    for name, time in copy.declared.times.items():
        is_shown = copy.declared.counts[time.people].use is Use.SHOWN
        yield (
            f"select {literal(copy.name)} as relation, {literal(name)} as name, _row as place, "
            f"{name} / {time.units_in_year} as years, {time.people} as people, "
            f"{copy.released_count(time.people)} as released, {is_shown} as is_shown "
            f"from {copy.table} where not {copy.policy.is_small(time.people)}"
        )


def round_times(copies: Iterable[Copy], engine: Engine) -> None:
    """A table that does not show its people takes the time of any that has the same, and does."""
    if times := [sql for copy in copies for sql in _times(copy)]:
        own = to_nearest(
            "(years * coalesce(released / nullif(people, 0), 1))", "(years / greatest(people, 1))"
        )
        shown = "max(case when is_shown then own end) over (partition by round(years, 7))"
        engine.execute(
            "create temporary table rounded_time as select relation, name, place, "
            f"case when is_shown then own else coalesce({shown}, own) end as rounded "
            f"from (select *, {own} as own from ({' union all '.join(times)}) where released is not null)"
        )
