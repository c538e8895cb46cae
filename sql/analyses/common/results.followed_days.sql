-- The days that each analysis over calendar intervals covers: its cohort's start and end, or its members'.
-- Grain: analysis
-- Needs: interval_analyses
-- Columns:
--   unit: The length of its intervals
--   first_day: The first of the days
--   last_day: The last of the days
{% for analysis in interval_analyses %}
select
    {{ analysis.name | literal }} as analysis,
    {{ analysis.spec.interval | literal }} as unit,
    least({{ analysis.fixed_day("start") }}, min(entry_date)) as first_day,
    greatest({{ analysis.fixed_day("end") }}, max(exit_date)) as last_day
from {{ analysis.subjects.rows }}
{{ "union all" if not loop.last }}
{% endfor %}
